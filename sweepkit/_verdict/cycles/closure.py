"""Whether the passes of an attempt are closing on a stable cycle."""

import math

from sweepkit._kernel.layout import Vector, new_matrix, new_vector
from sweepkit._kernel.rates import position
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import eigenvalues, new_eigenvalues, norm
from sweepkit._verdict.cycles.basin import find_swing, leads_back
from sweepkit._verdict.cycles.floquet import ReturnMap, newton_correction
from sweepkit._verdict.run import FAILED, FOUND, UNDER_WAY, Run
from sweepkit._verdict.windows import position_unit

# All as shares of the oscillation's range.
REACH = 0.1  # of all corrections together
MAY_BE_HALF = 3e-3  # a miss this small at an unstable cycle suggests one of twice the period
_SLIGHT_SWING = 1e-4
_CONVERGED = 3e-6
_CLOSED = 1e-7

SMALLEST_CYCLE = 1e-6  # relative range
_NEUTRAL = 1e-6  # a multiplier this close to the unit circle neither attracts nor repels
_MOST_PASSES = 12

_NOT_SWUNG, _SWINGING, _SWUNG = range(3)  # values of `Shot.swing`


@compiled
def start_closing(run: Run) -> None:
    shot = run.shot
    shot.passes, shot.moved, shot.correction, shot.trace = 0, 0.0, math.inf, math.nan
    if not shot.divisor:  # a fraction of the period only goes over a cycle that has passed these tests
        shot.may_be_ghost, shot.swing = True, _NOT_SWUNG
        for i in range(run.equations.states):
            shot.offset[i] = 0.0


@compiled
def correct(run: Run, returned: ReturnMap, correction: Vector) -> int:
    """Find the next start and period, and whether Newton's method has converged, is converging or is lost."""
    shot, noise = run.shot, _noise(run, returned)
    closed = max(shot.first_miss, returned.miss) < _CLOSED + noise and shot.moved < _CONVERGED
    shot.period = shot.elapsed + returned.delay
    # Newton's method is no use to a neutral cycle, whose neighbours are just as good, nor where the tangents
    # cannot be trusted: across a jump in the equations, or when they deny what the run has long been doing.
    untrusted = run.equations.jumps or (shot.repeating and closed and returned.radius > 2.0)
    if untrusted or abs(returned.radius - 1.0) < _NEUTRAL or (shot.divisor and closed):
        for a in range(returned.count):
            correction[a] = returned.gap[a]
        return FOUND if closed and shot.passes <= _MOST_PASSES else FAILED

    if _conserves_a_total(run, returned):
        return FAILED
    size = newton_correction(run, returned, False, correction)
    if shot.swing == _SWINGING:
        shot.swing = _SWUNG
        if not leads_back(run, returned, correction):
            return FAILED
    progress = _judge_correction(run, returned, size)
    if shot.swing == _NOT_SWUNG:
        for a in range(returned.count):
            shot.offset[a] -= correction[a]
        if progress == FOUND:
            progress = _try_swing(run, returned, correction)
    for a in range(returned.count):
        shot.period += returned.lag[a] * correction[a]
    return progress


@compiled
def _conserves_a_total(run: Run, returned: ReturnMap) -> bool:
    """Newton's method would change it. In densities, though not in logarithms, its multiplier is 1."""
    slope, found = new_matrix(), new_eigenvalues()
    for a in range(returned.count):
        i = returned.index[a]
        growth = math.exp(position(run, i) - run.shot.start[i]) if run.equations.population[i] else 1.0
        for b in range(returned.count):
            slope[a, b] = growth * returned.slope[a, b]
    eigenvalues(run.equations, slope, returned.count, found)
    nearest = math.inf
    for k in range(returned.count):
        nearest = min(nearest, abs(found.real[k] - 1.0) + abs(found.imag[k]))
    return nearest < _NEUTRAL


@compiled
def _judge_correction(run: Run, returned: ReturnMap, size: float) -> int:
    shot, noise = run.shot, _noise(run, returned)
    _note_multipliers(run, returned, size)
    # Beside a homoclinic loop the period hangs on the last digits, and may be the tolerance's own making.
    sensitivity = norm(returned.lag, returned.count) / shot.period
    small = size * max(0.1 * sensitivity, 1.0) < _CONVERGED and not shot.may_be_ghost
    converged = small or (returned.miss < noise and size < 0.2 * REACH)
    shrinking = converged or size < 0.75 * shot.correction or shot.passes <= 2
    # In a narrow window the multipliers change over the last correction, so a shorter period is retried.
    if shot.divisor and returned.radius >= 1.0 and shot.passes < 3:
        converged = False
    stable = returned.radius < 1.0 or (shot.divisor and not converged)
    shot.moved, shot.correction = shot.moved + size, size
    within_reach = shot.moved < (MAY_BE_HALF if shot.divisor else REACH) and shot.passes <= _MOST_PASSES
    if sensitivity * noise > 1e-3 or not (stable and shrinking and within_reach):
        return FAILED
    return FOUND if converged else UNDER_WAY


@compiled
def _try_swing(run: Run, returned: ReturnMap, correction: Vector) -> int:
    """Send the next pass to the far end of the run's swing round the cycle, if there is one."""
    shot, farthest = run.shot, new_vector()
    size = find_swing(run, returned, farthest)
    shot.swing = _SWUNG
    if size < _SLIGHT_SWING:
        return FOUND
    for a in range(returned.count):
        correction[a] += farthest[a]
        shot.offset[a] = farthest[a]
    shot.swing, shot.moved, shot.correction = _SWINGING, 0.0, math.inf
    run.may_close = True  # should the swing fail, a slow spiral toward the cycle must not pass for a torus
    return UNDER_WAY if size < REACH else FAILED


@compiled
def _note_multipliers(run: Run, returned: ReturnMap, correction: float) -> None:
    """A long pass can bend so sharply that a small correction leads to no cycle, but to where one nearly is.

    There the multipliers change with each correction. Toward a real cycle they settle.
    """
    shot, trace = run.shot, 0.0
    for a in range(returned.count):
        trace += returned.multipliers.real[a]
    settled = abs(trace - shot.trace) < 0.2 * (1.0 - returned.radius)
    if settled or correction < 0.01 * _CONVERGED:
        shot.may_be_ghost = False
    shot.trace = trace


@compiled
def may_close(returned: ReturnMap) -> bool:
    """A close return on a torus has a multiplier near 1. At the end of a doubling cascade it has none."""
    turns_rigidly = returned.multipliers.real[0] > 0.3 or abs(returned.multipliers.imag[0]) > 0.3
    return returned.miss < 100.0 * _CLOSED or (returned.miss < MAY_BE_HALF and not turns_rigidly)


@compiled
def has_collapsed(run: Run, returned: ReturnMap) -> bool:
    """A stable focus also closes every pass."""
    on_cycle = in_window = 0.0
    for a in range(returned.count):
        i = returned.index[a]
        on_cycle = max(on_cycle, (run.turns.high[i] - run.turns.low[i]) / position_unit(run, i))
        in_window = max(in_window, (run.closed.high[i] - run.closed.low[i]) / position_unit(run, i))
    return on_cycle < max(0.3 * in_window, SMALLEST_CYCLE)


@compiled
def _noise(run: Run, returned: ReturnMap) -> float:
    """The miss that the integrator's own error can cause."""
    noise = 0.0
    for a in range(returned.count):
        i = returned.index[a]
        noise = max(noise, 30.0 * run.tolerance * position_unit(run, i) / run.scale[i])
    return noise * (1.0 + run.shot.steps / 256.0)
