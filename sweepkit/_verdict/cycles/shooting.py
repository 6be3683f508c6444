"""A cycle: Newton's method closes the orbit from where the run is, and its multipliers are stable.

An attempt works on a copy of the run's place. If it fails, the run goes on as if nothing had happened.
"""

import math

from sweepkit._kernel.dormancy import add_phantoms
from sweepkit._kernel.layout import Vector, new_flags, new_vector
from sweepkit._kernel.rates import is_absent, position
from sweepkit._kernel.steppers.events import pass_through, start_turns
from sweepkit._native.compiler import compiled
from sweepkit._verdict.cycles.closure import (
    MAY_BE_HALF,
    REACH,
    correct,
    has_collapsed,
    may_close,
    start_closing,
)
from sweepkit._verdict.cycles.figures import report_cycle, sum_frozen_rate
from sweepkit._verdict.cycles.floquet import ReturnMap, linearise_return, new_return_map
from sweepkit._verdict.cycles.losses import check_lost, drop_slow_species
from sweepkit._verdict.cycles.recurrence import flow_direction, is_repeating, set_plane, stretch
from sweepkit._verdict.run import FAILED, FOUND, SHOOTING, UNDER_WAY, WATCHING, Job, Run

_MOST_DOUBLINGS = 4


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
    shot.divisor = 0
    start_closing(run)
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
        if not (run.shot.lost[i] or abs(position(run, i) - run.shot.start[i]) < 3.0 * REACH * run.scale[i]):
            return False
    return True


@compiled
def _end_pass(job: Job, run: Run) -> int:
    shot, returned, correction = run.shot, new_return_map(), new_vector()
    linearise_return(run, returned)
    if shot.passes == 0:
        if not shot.divisor and drop_slow_species(run, returned):
            linearise_return(run, returned)
        shot.first_miss = returned.miss
        run.may_close = may_close(returned) or (run.may_close and shot.doublings > 0)
    shot.passes += 1
    progress = correct(run, returned, correction)
    if progress == FAILED:
        return _try_next_divisor(run) if shot.divisor else _try_double(run, returned)
    exclusion = FOUND if shot.divisor else check_lost(run)
    closed = progress == exclusion == FOUND
    if exclusion == FAILED or (closed and run.forcing == 0.0 and has_collapsed(run, returned)):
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
def _try_double(run: Run, returned: ReturnMap) -> int:
    shot = run.shot
    flips = returned.count > 0 and -3.0 < returned.multipliers.real[returned.count - 1] < -0.9
    affordable = shot.doublings < _MOST_DOUBLINGS and shot.period < 2.0 * run.closed.duration
    if not (flips and affordable and shot.first_miss < MAY_BE_HALF):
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
    start_closing(run)
    shot.period = shot.on_record / shot.divisor
    shot.slack = min(shot.slack, 0.01 * shot.period)
    _start_pass(run)
    return UNDER_WAY
