"""A cycle: Newton's method closes the orbit from where the run is, and its multipliers are stable.

An attempt works on a copy of the run's place. If it fails, the run goes on as if nothing had happened.
"""

import math

from sweepkit._kernel.compiler import compiled
from sweepkit._kernel.dormancy import add_phantoms, multiply
from sweepkit._kernel.events import pass_through, start_turns
from sweepkit._kernel.layout import Vector, new_flags, new_vector
from sweepkit._kernel.linear import norm
from sweepkit._kernel.rates import is_absent, position
from sweepkit._verdict.cycle_report import report_cycle, sum_frozen_rate
from sweepkit._verdict.floquet import ReturnMap, linearise_return, new_return_map, newton_correction
from sweepkit._verdict.invasion import are_fed
from sweepkit._verdict.recurrence import flow_direction, is_repeating, set_plane, stretch
from sweepkit._verdict.state import SHOOTING, WATCHING, Job, Run
from sweepkit._verdict.windows import position_unit

# All as shares of the oscillation's range.
_REACH = 0.1  # of all corrections together
_CONVERGED = 3e-6
_CLOSED = 1e-7
_MAY_BE_HALF = 3e-3  # a miss this small at an unstable cycle suggests one of twice the period

SMALLEST_CYCLE = 1e-6  # relative range
_NEUTRAL = 1e-6  # a multiplier this close to the unit circle neither attracts nor repels
_MOST_PASSES = 12
_MOST_DOUBLINGS = 4
_THINNING = 1e-12
_POWER_LAW_THINNING = 1e-4  # rare enough to tell the sign, common enough to change in a double

UNDER_WAY, FAILED, FOUND = range(3)


@compiled
def start_shooting(job: Job, run: Run) -> None:
    shot, search = run.shot, run.recurrence
    shot.checkpoint = run.place
    shot.doublings, shot.repeating, run.may_close = 0, is_repeating(run), True
    shot.slack = 0.3 * search.period / search.crossings_in_period
    run.stage = SHOOTING
    run.tolerance = max(0.01 * job.tolerance, 1e-14)
    run.max_step = 0.5 * run.longest_step
    run.section.period = 0.0
    _start_attempt(run, search.crossings_in_period * run.forcing if run.forcing > 0.0 else search.period)


@compiled
def shoot(job: Job, run: Run) -> int:
    """Carry on after a burst. Returns UNDER_WAY, FAILED or FOUND."""
    shot = run.shot
    shot.elapsed += run.advanced
    shot.steps += run.steps
    shot.stiff |= run.place.implicit
    if run.forcing > 0.0:
        sum_frozen_rate(run)
    for i in range(run.equations.states):
        shot.area[i] += run.area[i]
    overdue = run.arrived and run.forcing == 0.0
    if run.failure or run.died or overdue or shot.steps > 8 * run.watched + 4096:
        outcome = _try_next_divisor(run) if shot.divisor else FAILED
    elif run.arrived or (run.section.landed and _is_back(run)):
        outcome = _end_pass(job, run)
    else:
        _aim(run)
        outcome = UNDER_WAY
    run.failure = 0
    if outcome != UNDER_WAY:
        run.place = shot.on_cycle if outcome == FOUND else shot.checkpoint
        run.stage, run.tolerance = WATCHING, job.tolerance
        run.span = run.section.stop_after = math.inf
        run.max_step = run.longest_step
        run.turns.wanted = False
        for i in range(run.equations.states):
            run.woke[i] = run.spared[i] = False
    return outcome


@compiled
def _start_attempt(run: Run, period: float) -> None:
    shot, phantom = run.shot, new_flags()
    shot.period = period
    shot.passes = shot.divisor = 0
    shot.moved, shot.correction, shot.may_be_ghost = 0.0, math.inf, True
    shot.thinned = shot.algebraic = shot.stiff = False
    add_phantoms(run, phantom)
    for i in range(run.equations.states):
        shot.lost[i] = run.fading[i] or phantom[i]
        shot.own_decline[i] = math.nan if phantom[i] or run.phantom[i] or is_absent(run, i) else 0.0
    if run.forcing == 0.0:
        flow_direction(run, shot.lost, shot.normal)
    _start_pass(run)


@compiled
def _start_pass(run: Run) -> None:
    shot, n = run.shot, run.equations.states
    shot.elapsed = shot.frozen_growth = shot.frozen_error = 0.0
    shot.steps, shot.frozen_rate = 0, math.nan
    run.vectors = n
    for i in range(n):
        shot.start[i] = position(run, i)
        shot.area[i] = 0.0
        run.spared[i] = shot.lost[i]
        if shot.lost[i] or run.forcing > 0.0:
            shot.normal[i] = 0.0
        for j in range(n):
            run.tangent[j, i] = stretch(run, i) if i == j and not shot.lost[i] else 0.0
    set_plane(run, shot.normal)
    start_turns(run)
    _aim(run)


@compiled
def _aim(run: Run) -> None:
    shot = run.shot
    run.span = shot.period - shot.elapsed
    if run.forcing == 0.0:
        run.section.stop_after = run.span - shot.slack
        run.span += shot.slack


@compiled
def _is_back(run: Run) -> bool:
    """A plane can cut a cycle in several places."""
    for i in range(run.equations.states):
        if not (run.shot.lost[i] or abs(position(run, i) - run.shot.start[i]) < 3.0 * _REACH * run.scale[i]):
            return False
    return True


@compiled
def _end_pass(job: Job, run: Run) -> int:
    shot, returned, correction = run.shot, new_return_map(), new_vector()
    linearise_return(run, returned)
    if shot.passes == 0:
        if not shot.divisor and _drop_slow_species(run, returned):
            linearise_return(run, returned)
        shot.first_miss = returned.miss
        run.may_close = _may_close(returned) or (run.may_close and shot.doublings > 0)
    shot.passes += 1
    progress = _correct(run, returned, correction)
    if progress == FAILED:
        return _try_next_divisor(run) if shot.divisor else _try_double(run, returned)
    exclusion = FOUND if shot.divisor else _check_lost(run)
    closed = progress == exclusion == FOUND
    if exclusion == FAILED or (closed and run.forcing == 0.0 and _has_collapsed(run, returned)):
        return _try_next_divisor(run) if shot.divisor else FAILED
    if closed:
        for a in range(returned.count):
            pass_through(run, returned.index[a], position(run, returned.index[a]))
        report_cycle(job, run, returned)
    _move_start(run, returned, correction)
    if closed:
        shot.divisor, shot.on_record, shot.on_cycle = 1, shot.period, run.place
        return _try_next_divisor(run)
    _start_pass(run)
    return UNDER_WAY


@compiled
def _correct(run: Run, returned: ReturnMap, correction: Vector) -> int:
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

    size = newton_correction(run, returned, False, correction)
    # Beside a homoclinic loop the period hangs on the last digits, and may be the tolerance's own making.
    sensitivity = norm(returned.lag, returned.count) / shot.period
    _test_for_ghost(run, returned, size)
    small = size * max(0.1 * sensitivity, 1.0) < _CONVERGED and not shot.may_be_ghost
    converged = small or (returned.miss < noise and size < 0.2 * _REACH)
    shrinking = converged or size < 0.75 * shot.correction or shot.passes <= 2
    # In a narrow window the multipliers change over the last correction, so a shorter period is retried.
    if shot.divisor and returned.radius >= 1.0 and shot.passes < 3:
        converged = False
    stable = returned.radius < 1.0 or (shot.divisor and not converged)
    shot.moved, shot.correction = shot.moved + size, size
    for a in range(returned.count):
        shot.period += returned.lag[a] * correction[a]
    within_reach = shot.moved < (_MAY_BE_HALF if shot.divisor else _REACH)
    if sensitivity * noise > 1e-3 or not (
        stable and shrinking and within_reach and shot.passes <= _MOST_PASSES
    ):
        return FAILED
    return FOUND if converged else UNDER_WAY


@compiled
def _test_for_ghost(run: Run, returned: ReturnMap, correction: float) -> None:
    """A long pass can bend so sharply that a small correction leads to no cycle, but to where one nearly is.

    There the multipliers change with each correction. Toward a real cycle they settle.
    """
    shot, trace = run.shot, 0.0
    for a in range(returned.count):
        trace += returned.multipliers.real[a]
    settled = shot.passes > 1 and abs(trace - shot.trace) < 0.2 * (1.0 - returned.radius)
    if settled or correction < 0.01 * _CONVERGED:
        shot.may_be_ghost = False
    shot.trace = trace


@compiled
def _may_close(returned: ReturnMap) -> bool:
    """A close return on a torus has a multiplier near 1. At the end of a doubling cascade it has none."""
    turns_rigidly = returned.multipliers.real[0] > 0.3 or abs(returned.multipliers.imag[0]) > 0.3
    return returned.miss < 100.0 * _CLOSED or (returned.miss < _MAY_BE_HALF and not turns_rigidly)


@compiled
def _has_collapsed(run: Run, returned: ReturnMap) -> bool:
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


@compiled
def _move_start(run: Run, returned: ReturnMap, correction: Vector) -> None:
    """Take the survivors from the end of the pass to its corrected start. The lost just carry on."""
    place, moves = run.place, new_vector()
    for i in range(run.equations.states):
        moves[i] = 0.0
    for a in range(returned.count):
        i = returned.index[a]
        moves[i] = run.shot.start[i] + correction[a] * run.scale[i] - position(run, i)
    for i in range(run.equations.states):
        shared = moves[place.leader[i]] if place.leader[i] >= 0 else 0.0
        place.offset[i] += shared
        place.y[i] = (
            place.y[i] * math.exp(moves[i] - shared) if run.equations.population[i] else place.y[i] + moves[i]
        )


@compiled
def _drop_slow_species(run: Run, returned: ReturnMap) -> bool:
    """Count as lost, to be tested, a species that is far from gone but that Newton sends toward 0."""
    correction, leaving, any_leaving = new_vector(), new_flags(), False
    newton_correction(run, returned, True, correction)
    for a in range(returned.count):
        i = returned.index[a]
        leaving[a] = (
            run.equations.population[i] and returned.gap[a] < 0.0 and correction[a] * run.scale[i] < -0.3
        )
        any_leaving |= leaving[a]
        if not (leaving[a] or abs(correction[a]) < 0.5 * _REACH):
            return False
    for a in range(returned.count):
        run.shot.lost[returned.index[a]] = leaving[a]
    return any_leaving


@compiled
def _check_lost(run: Run) -> int:
    """Whether the lost species decline on the cycle when rare, as they did in the run itself."""
    shot, outcome, algebraic = run.shot, FOUND, False
    if are_fed(run, run.place.y, shot.lost):
        return FAILED
    for i in range(run.equations.states):
        if not shot.lost[i] or is_absent(run, i):
            continue
        own, decline = shot.own_decline[i] * shot.elapsed, position(run, i) - shot.start[i]
        if math.isnan(own):  # a phantom, which needs a pass or two to settle
            outcome = UNDER_WAY if shot.passes < 3 else outcome
        elif not shot.thinned:
            if not decline < 0.0:
                return FAILED
            shot.own_decline[i] = decline / shot.elapsed
            multiply(run, i, _THINNING if run.place.leader[i] < 0 else 1.0)
            outcome = UNDER_WAY
        elif run.turns.high[i] > math.log(_POWER_LAW_THINNING * run.size[i]):
            return FAILED  # it comes back within the pass
        elif abs(decline) < -1e-9 * own + 1e-13 and not shot.algebraic:
            multiply(run, i, _POWER_LAW_THINNING / _THINNING)
            algebraic, outcome = True, UNDER_WAY
        elif not (0.5 < own / decline < 2.0 or (shot.algebraic and 0.01 * own < decline < 0.0)):
            return FAILED
    shot.thinned = True
    shot.algebraic |= algebraic
    return outcome


@compiled
def _try_double(run: Run, returned: ReturnMap) -> int:
    shot = run.shot
    flips = returned.count > 0 and -3.0 < returned.multipliers.real[returned.count - 1] < -0.9
    affordable = shot.doublings < _MOST_DOUBLINGS and shot.period < 2.0 * run.closed.duration
    if not (flips and affordable and shot.first_miss < _MAY_BE_HALF):
        return FAILED
    shot.doublings += 1
    run.place = shot.checkpoint
    _start_attempt(run, 2.0 * shot.period)
    return UNDER_WAY


@compiled
def _try_next_divisor(run: Run) -> int:
    """The least period divides the one on record by a factor of its number of maxima."""
    shot = run.shot
    while shot.divisor > 1 and shot.maxima % shot.divisor == 0:
        shot.maxima //= shot.divisor
    if shot.maxima <= 1:
        return FOUND
    shot.divisor = 2
    while shot.maxima % shot.divisor:
        shot.divisor += 1
    run.place = shot.on_cycle
    shot.passes, shot.moved, shot.correction = 0, 0.0, math.inf
    shot.period = shot.on_record / shot.divisor
    shot.slack = min(shot.slack, 0.01 * shot.period)
    _start_pass(run)
    return UNDER_WAY
