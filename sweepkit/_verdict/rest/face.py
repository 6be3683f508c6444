"""Newton's method for an equilibrium of some of the states, with the others held where they are.

Each unknown is measured in its own unit, so nothing here depends on the units of density.
"""

import math

from sweepkit._kernel.constraints import linearise_within
from sweepkit._native.arrays import Indices, Matrix, Vector, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import Factors, factor, norm, solve
from sweepkit._native.memory import Struct, on_stack
from sweepkit._verdict.run import Run

_ROUNDING = 1e-13
_ITERATIONS = 80  # a degenerate root converges only linearly
_STALLED = 1e-7  # a Newton step this short that does not shrink is rounding error
_UNSOLVED = 10.0 * _ROUNDING  # the residual that a singular Jacobian may leave
_LAST_STEP = 1e-10  # in quadratic convergence the next one would be rounding error
_QUADRATIC = 1e-3  # the fall from one step to the next that shows it
_CONTRACTION = 0.85  # of each step on the last; a root of multiplicity 6 gives 5/6
_FLAT = 1e-9  # at a smaller offset the bend is lost in rounding


class Face(Struct):
    count: int
    index: Indices  # of the unknowns
    unit: Vector  # by state
    x: Vector
    step: Vector  # by unknown, in its unit
    rates: Vector
    jacobian: Matrix
    block: Matrix  # the unknowns' part of the Jacobian, in their units
    lu: Factors


new_face = on_stack(Face)


@compiled
def scale_block(face: Face, jacobian: Matrix, block: Matrix) -> None:
    for a in range(face.count):
        i = face.index[a]
        per_unit = 1.0 / face.unit[i]
        for b in range(face.count):
            block[a, b] = jacobian[i, face.index[b]] * face.unit[face.index[b]] * per_unit


@compiled
def newton_step(run: Run, face: Face) -> float:
    """Linearise at `face.x` and solve for `face.step`. Returns the residual that no step can remove."""
    linearise_within(run, face.x, face.rates, face.jacobian)
    scale_block(face, face.jacobian, face.block)
    for a in range(face.count):
        face.step[a] = -face.rates[face.index[a]] / face.unit[face.index[a]]
        for b in range(face.count):
            face.lu.entries[a, b] = face.block[a, b]
    factor(face.lu, face.count)
    return solve(face.lu, face.step)


@compiled
def relax(run: Run, face: Face, reach: float) -> bool:
    """Move `face.x` to the equilibrium, unless that takes a step longer than `reach` or fails to converge."""
    limit = reach
    for _ in range(_ITERATIONS):
        unsolved = newton_step(run, face)
        size = norm(face.step, face.count)
        if size > limit:
            return size < _STALLED and unsolved < _UNSOLVED  # an ill-conditioned root stalls in rounding
        for a in range(face.count):
            face.x[face.index[a]] += face.step[a] * face.unit[face.index[a]]
        if size < _ROUNDING or (size < _LAST_STEP and size < _QUADRATIC * limit):
            return unsolved < _UNSOLVED
        limit = _CONTRACTION * size
    return False


@compiled
def rate_at_rest(face: Face, i: int) -> float:
    """State i's rate after `relax`, whose last step came after its last look at the equations."""
    rate = face.rates[i]
    for a in range(face.count):
        rate += face.jacobian[i, face.index[a]] * face.step[a] * face.unit[face.index[a]]
    return rate


@compiled
def bend(run: Run, face: Face, offset: Vector) -> float:
    """How far from linear the flow is at `offset` from the equilibrium, as a share of the offset."""
    size = norm(offset, face.count)
    if size < _FLAT:
        return 0.0
    x, rates, jacobian, excess = new_vector(), new_vector(), new_matrix(), new_vector()
    displace(run, face, offset, 1.0, x)
    linearise_within(run, x, rates, jacobian)
    for a in range(face.count):
        excess[a] = rates[face.index[a]] / face.unit[face.index[a]]
        for b in range(face.count):
            excess[a] -= face.block[a, b] * offset[b]
    return math.inf if solve(face.lu, excess) > 0.0 else norm(excess, face.count) / size


@compiled
def displace(run: Run, face: Face, offset: Vector, multiple: float, x: Vector) -> None:
    for i in range(run.equations.states):
        x[i] = face.x[i]
    for a in range(face.count):
        x[face.index[a]] += multiple * offset[a] * face.unit[face.index[a]]
