"""Apply the rules to a run after each burst, and end it as soon as one of them has its evidence."""

import math

from sweepkit._kernel import upkeep
from sweepkit._kernel.forcing import longest_step
from sweepkit._native.compiler import compiled
from sweepkit._verdict.cycles.closure import SMALLEST_CYCLE
from sweepkit._verdict.cycles.recurrence import NEAR_RETURN, is_repeating, note_returns, set_anchor
from sweepkit._verdict.cycles.shooting import shoot, start_shooting
from sweepkit._verdict.irregular.exponent import judge_exponent, measure_exponent, start_exponent
from sweepkit._verdict.irregular.growth import grows_without_bound, note_growth
from sweepkit._verdict.irregular.heteroclinic import look_for_heteroclinic
from sweepkit._verdict.irregular.spectrum import measure_spectrum, start_spectrum
from sweepkit._verdict.regimes import Reason, Regime
from sweepkit._verdict.report import report_failure
from sweepkit._verdict.rest.equilibrium import look_for_equilibrium
from sweepkit._verdict.run import FAILED, FOUND, SHOOTING, SPECTRUM, WATCHING, Job, Run
from sweepkit._verdict.windows import close_window, include, restart_windows

_OSCILLATIONS_BEFORE_TANGENT = 50  # most cycles close before this, and never pay for it
_SHRINKING = 0.8  # a window whose range is less than this share of the last one's is still transient
_EXPANDING = 6.0  # e-folds of the tangent in a window, which rule out a cycle
_FREE_ATTEMPTS = 50_000  # steps
_END_OF_TIME = 1e110  # later, even the level at which a dormant state is held could add up in another


def watch(job: Job, run: Run) -> None:
    if run.bursts == 0:
        _begin(job, run)
    run.spent += run.steps
    if run.stage == SPECTRUM:
        measure_spectrum(job, run)
    elif run.stage == SHOOTING:
        outcome = shoot(job, run)
        if outcome == FOUND:
            _conclude(job, run, True)
        elif outcome == FAILED:
            _resume(job, run)
    elif run.failure:
        _report_kernel_failure(job, run)
    elif run.bursts > 0:
        _apply_rules(job, run)


@compiled
def _begin(job: Job, run: Run) -> None:
    run.stage = WATCHING
    run.forcing = job.forcing_periods[run.index]
    run.spent = 0
    run.oscillations = run.total_growth = run.early_size = run.record_size = 0.0
    run.may_close = run.nudged = run.jumped = run.exponent.measuring = run.pausing = False
    run.exponent.obstacle = Reason.STILL_SETTLING.value
    for i in range(run.equations.states):
        run.phantom[i] = False
        run.troughs.streak[i] = 0
    restart_windows(run)
    run.max_step = run.longest_step = longest_step(run, run.forcing)


@compiled
def _apply_rules(job: Job, run: Run) -> None:
    run.watched += run.steps
    include(run, run.window)
    if run.recurrence.searching:
        note_returns(run)
    judgement_due = run.exponent.measuring and measure_exponent(job, run)
    look_for_heteroclinic(job, run)
    outgrown = run.closed.duration > 0.0 and run.window.duration > 0.999 * run.age  # by ever longer steps
    if run.forcing == 0.0 and (run.watched >= run.next_look or outgrown) and not run.finished:
        run.next_look = run.watched + run.watched // 8
        look_for_equilibrium(job, run)
    if run.finished:
        return

    window_due = run.watched >= run.next_window or outgrown
    if (judgement_due or window_due) and _is_on_strobe(run):
        if judgement_due and judge_exponent(job, run):
            _conclude(job, run, False)
            return
        if window_due:
            _next_window(job, run)
    out_of_budget = run.spent >= job.budget or run.age > _END_OF_TIME
    if grows_without_bound(run, out_of_budget):
        report_failure(job, run, Regime.DIVERGENT.value, Reason.UNBOUNDED.value)
    elif out_of_budget:
        report_failure(job, run, Regime.UNDECIDED.value, run.exponent.obstacle)


@compiled
def _is_on_strobe(run: Run) -> bool:
    """A forced run is judged only at the start of a forcing period. If this is none, run on to the next."""
    if run.forcing == 0.0 or (run.pausing and run.arrived):
        run.pausing, run.span = False, math.inf
        return True
    if run.pausing:
        run.span -= run.advanced
    else:
        run.pausing = True
        run.span = (math.floor(run.place.time / run.forcing) + 1.0) * run.forcing - run.place.time
    return False


@compiled
def _next_window(job: Job, run: Run) -> None:
    close_window(run)
    note_growth(run)
    # Attempts at a cycle are dear, and must not eat the budget of a run that has none.
    unpromising = run.window_growth > _EXPANDING or run.spent > 2 * run.watched + _FREE_ATTEMPTS
    if not run.window_growth > 0.0:  # the chaos that loosened it is over
        run.tolerance = job.tolerance
    run.window_growth = 0.0
    search = run.recurrence
    returned = search.searching and search.distance < NEAR_RETURN and _is_sustained(run)
    if returned and (is_repeating(run) or not unpromising):
        run.exponent.tangent = run.tangent[0]
        start_shooting(job, run)
    else:
        set_anchor(run, _is_sustained(run))
    if run.stage == WATCHING:
        _consider_tangent(job, run)


@compiled
def _is_sustained(run: Run) -> bool:
    return run.forcing > 0.0 or (run.amplitude > SMALLEST_CYCLE and run.persistence > _SHRINKING)


@compiled
def _consider_tangent(job: Job, run: Run) -> None:
    if not run.exponent.measuring and run.oscillations > _OSCILLATIONS_BEFORE_TANGENT and _is_sustained(run):
        start_exponent(job, run)


@compiled
def _resume(job: Job, run: Run) -> None:
    run.vectors = 0
    if run.exponent.measuring:
        run.vectors = 1
        for i in range(run.equations.states):
            run.tangent[0, i] = run.exponent.tangent[i]
    set_anchor(run, True)
    _consider_tangent(job, run)


@compiled
def _conclude(job: Job, run: Run, on_cycle: bool) -> None:
    if job.spectrum:
        start_spectrum(job, run, on_cycle)
    else:
        run.finished = True


@compiled
def _report_kernel_failure(job: Job, run: Run) -> None:
    if run.failure == upkeep.UNBOUNDED:
        report_failure(job, run, Regime.DIVERGENT.value, Reason.UNBOUNDED.value)
    elif run.failure == upkeep.SINGULAR:
        report_failure(job, run, Regime.DIVERGENT.value, Reason.SINGULAR.value)
    elif run.failure == upkeep.CHATTERING:
        report_failure(job, run, Regime.UNDECIDED.value, Reason.CHATTERING.value)
    else:
        report_failure(job, run, Regime.UNDECIDED.value, Reason.UNDERFLOW.value)
