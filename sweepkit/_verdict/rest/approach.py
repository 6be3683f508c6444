"""How a run nears an equilibrium: how fast, and whether a threshold lies in the way."""

import math

from sweepkit._kernel.constraints import count_constraints, is_constrained
from sweepkit._kernel.layout import MARGIN, SWITCH_ROWS
from sweepkit._kernel.rates import fastest_rate, linearise
from sweepkit._kernel.switching import NOISE, margin_scale, new_readings, read_switches
from sweepkit._native.arrays import Vector, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import Eigenvalues, eigenvalues, modulus
from sweepkit._native.memory import Struct, on_stack
from sweepkit._verdict.rest.face import Face, newton_step
from sweepkit._verdict.run import Run

_STALE = 1e-7  # the relative error of a Jacobian from before Newton's last step, at most
_RESTORING = 1.37  # times the fastest rate: as large as the others, and equal to none of them
_OVERSHOOT = 4.0  # how far beyond its present distance a run may yet swing
_MOST_RINGING = 10.0  # a weakly damped spiral swings further, up to this many times
_TOUCHING = 100.0  # times the noise in a margin; an equilibrium may lie this far behind a threshold


class Approach(Struct):
    """How the run nears an equilibrium. Lengths are relative."""

    distance: float
    push: float  # how far what remains of the lost species displaces the survivors
    modes: int  # the survivors' eigenvalues, less one for each constraint
    decay: float  # the survivors' slowest rate of return
    slowest: float  # and their smallest eigenvalue in modulus
    fastest: float
    offset: Vector  # by survivor
    pushed: Vector


new_approach = on_stack(Approach)


@compiled
def choose_restoring_rate(run: Run) -> None:
    if is_constrained(run):
        rates, jacobian = new_vector(), new_matrix()
        linearise(run, run.place.y, rates, jacobian)
        rate = fastest_rate(run, jacobian)
        run.restoring_rate = _RESTORING * (rate if 0.0 < rate < math.inf else 1.0 / run.time_scale)


@compiled
def measure_approach(run: Run, face: Face, found: Eigenvalues, approach: Approach) -> None:
    """Find the eigenvalues within the constraints, and the rates that follow from them."""
    eigenvalues(face.block, face.count, found)
    if face.count and abs(found.real[0]) < _STALE * abs(found.imag[0]):
        newton_step(run, face)  # or a centre would seem damped, or unstable
        eigenvalues(face.block, face.count, found)
    modes = face.count
    for _ in range(min(count_constraints(run, face.x, True), face.count)):
        nearest, least = 0, math.inf
        for k in range(modes):
            miss = abs(found.real[k] + run.restoring_rate) + abs(found.imag[k])
            nearest, least = (k, miss) if miss < least else (nearest, least)
        modes -= 1
        for k in range(nearest, modes):
            found.real[k], found.imag[k] = found.real[k + 1], found.imag[k + 1]
    approach.modes, approach.decay = modes, -found.real[0] if modes else math.inf
    approach.slowest, approach.fastest = math.inf, run.restoring_rate if modes < face.count else 0.0
    for k in range(modes):
        approach.slowest = min(approach.slowest, modulus(found, k))
        approach.fastest = max(approach.fastest, modulus(found, k))


@compiled
def is_clear_of_switches(run: Run, face: Face, found: Eigenvalues, approach: Approach, resting: bool) -> bool:
    """Each side's equations have equilibria beyond their own side too, which no run reaches."""
    if not run.equations.switches:
        return True
    there, here, ringing = new_readings(), new_readings(), 1.0
    read_switches(run, face.x, there)
    read_switches(run, run.place.y, here)
    for k in range(approach.modes):
        ringing = max(ringing, min(modulus(found, k) / abs(found.real[k]), _MOST_RINGING))
    for k in range(run.equations.switches):
        row, scale = SWITCH_ROWS * k + MARGIN, margin_scale(run, there, k)
        swing = max(scale * (approach.distance + approach.push), abs(here.value[row] - there.value[row]))
        if not there.value[row] >= (-_TOUCHING * NOISE * scale if resting else _OVERSHOOT * ringing * swing):
            return False
    return True
