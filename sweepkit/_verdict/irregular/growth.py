"""Unbounded growth that is too slow to overflow: a state that sets a new record in every window."""

from sweepkit._native.compiler import compiled
from sweepkit._verdict.run import Run

_STREAK = 8  # windows, over which the run has aged 25-fold in steps
_OUTGROWN = 1e6
_AGELESS = 1e100  # only a run whose steps have lengthened without limit gets this old
_LEAST_STEPS = 10_000


@compiled
def note_growth(run: Run) -> None:
    """After a window: extend the streak if the largest state gained no less than in the window before."""
    largest = 0.0
    for i in range(run.equations.states):
        largest = max(largest, run.size[i])
    gain = largest - run.record_size
    run.growth_streak = run.growth_streak + 1 if gain > 0.9 * run.growth_gain and gain > 1e-3 * largest else 0
    run.growth_gain, run.record_size = gain, largest
    if run.early_size == 0.0:
        run.early_size = largest


@compiled
def grows_without_bound(run: Run, at_the_end: bool) -> bool:
    """An invader also grows for a long time, so nothing counts before the budget has run out.

    Even then a population must have outgrown the whole system by far.
    """
    if run.age > _AGELESS and run.growth_streak >= _STREAK // 2:
        return True
    if run.growth_streak < _STREAK or not at_the_end:
        return False
    if run.record_size > _OUTGROWN * run.early_size:
        return True
    for i in range(run.equations.states):
        if run.size[i] >= run.record_size and not run.equations.population[i]:
            return run.watched > _LEAST_STEPS
    return False
