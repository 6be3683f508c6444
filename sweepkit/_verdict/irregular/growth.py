"""Unbounded growth that is too slow to overflow: a state that sets a new record in every window."""

from sweepkit._kernel.rates import linearise, unit
from sweepkit._native.arrays import new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.memory import Struct
from sweepkit._verdict.regimes import Reason, Regime
from sweepkit._verdict.report import report_failure
from sweepkit._verdict.rule import Rule, is_out_of_budget
from sweepkit._verdict.run import Run

_STREAK = 8  # windows, over which the run has aged 25-fold in steps
_OUTGROWN = 1e6
_AGELESS = 1e100  # only a run whose steps have lengthened without limit gets this old
_RUN_OFF = 1.5  # times its size earlier in the run; a steady speed gives 2 to 4
_FURTHER, _LOOKS_AHEAD = 1.1, 300  # traits are tried out to 1e12 times their size
_UNFELT = 1e-6  # the relative change that this may make in any state, over the run's whole life
_LEAST_STEPS = 10_000
_UNSLOWED = 0.9  # of the last window's gain
_RECORD = 1e-3  # of the size; a smaller gain is no record


class Growth(Struct):
    """The size of the largest state."""

    early: float  # after the first window
    record: float
    gain: float  # in the last window
    streak: int
    unfelt: bool  # the states that set the records no longer affect any rate


@compiled
def _begin(run: Run, growth: Growth) -> None:
    growth.early = growth.record = 0.0


@compiled
def _restart(run: Run, growth: Growth) -> None:
    growth.streak, growth.gain = 0, 0.0


@compiled
def _note_growth(run: Run, growth: Growth) -> None:
    """After a window: extend the streak if the largest state gained no less than in the window before."""
    largest = 0.0
    for i in range(run.equations.states):
        largest = max(largest, run.size[i])
    gain = largest - growth.record
    growth.streak = growth.streak + 1 if gain > _UNSLOWED * growth.gain and gain > _RECORD * largest else 0
    growth.gain, growth.record = gain, largest
    if growth.early == 0.0:
        growth.early = largest
    growth.unfelt = growth.streak >= _STREAK and _is_unfelt(run, largest)


@compiled
def _is_unfelt(run: Run, largest: float) -> bool:
    """Whether the largest state is a trait, and no rate changes however much further the traits run."""
    n, y, here, there, jacobian = run.equations.states, new_vector(), new_vector(), new_vector(), new_matrix()
    leading = False
    for i in range(n):
        y[i] = run.place.y[i]
        leading |= run.size[i] == largest and _is_running(run, i)
    if not leading:
        return False
    linearise(run, y, here, jacobian)
    for _ in range(_LOOKS_AHEAD):
        for i in range(n):
            y[i] *= _FURTHER if _is_running(run, i) else 1.0
        linearise(run, y, there, jacobian)
        for i in range(n):
            if not abs(there[i] - here[i]) * run.age <= _UNFELT * unit(run, i):
                return False
    return True


@compiled
def _is_running(run: Run, i: int) -> bool:
    grown = run.size[i] > _RUN_OFF * run.earlier_size[i] and abs(run.place.y[i]) > _UNSLOWED * run.size[i]
    return grown and not run.equations.population[i]


@compiled
def _is_unbounded(run: Run, growth: Growth, at_the_end: bool) -> bool:
    """An invader also grows for a long time, so a population counts only when the budget has run out.

    Even then it must have outgrown the whole system by far.
    """
    if run.age > _AGELESS and growth.streak >= _STREAK // 2:
        return True
    if growth.streak < _STREAK:
        return False
    if not at_the_end:
        return growth.unfelt
    if growth.record > _OUTGROWN * growth.early:
        return True
    for i in range(run.equations.states):
        if run.size[i] >= growth.record and not run.equations.population[i]:
            return run.windows.steps > _LEAST_STEPS
    return False


@compiled
def _judge(run: Run, growth: Growth) -> None:
    if _is_unbounded(run, growth, is_out_of_budget(run)):
        report_failure(run, Regime.DIVERGENT.value, Reason.UNBOUNDED.value)


RULE = Rule(Growth, begin=_begin, restart=_restart, after_window=_note_growth, before_burst=_judge)
