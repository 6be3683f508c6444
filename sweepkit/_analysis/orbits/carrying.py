"""Runs that each begin where the last one ended, computed many at once.

Only the attractor of a run's predecessor matters to it. So every row is first given a guess, and then run
from its predecessor's end; after that only the rows whose predecessor changed attractor are run again.
"""

import numpy as np

from sweepkit._analysis.grouping import Signatures, alike
from sweepkit._analysis.problem import Problem
from sweepkit._analysis.rest.faces import with_those_fed
from sweepkit._analysis.runs import Outputs, classify_rows
from sweepkit._verdict.regimes import Regime
from sweepkit._verdict.settings import Settings

_NUDGE = 1e-6
_MAX_LOOK_AHEAD = 256


def there_and_back(problem: Problem, p: np.ndarray, settings: Settings) -> tuple[Outputs, Outputs]:
    """Carry the state along the rows of `p` and back. Both results are in the order of `p`."""
    fresh = classify_rows(problem.field.system, p, np.tile(problem.start, (len(p), 1)), settings)
    there = _carried(problem, p, fresh, settings)
    return there, _reversed(_carried(problem, p[::-1], _reversed(there), settings))


def _carried(problem: Problem, p: np.ndarray, found: Outputs, settings: Settings) -> Outputs:
    """Correct the guesses `found` in place. The first row is already right."""
    number = np.arange(len(p))
    stale = number > 0
    look_ahead = 0.1
    while stale.any():
        # A change that keeps spreading is hysteresis. Guess ahead with it, or it would gain one row a round.
        source = np.maximum.accumulate(np.where(stale, number - 1, -1))
        rows = np.flatnonzero((source >= 0) & (number - source <= 1 + look_ahead))
        starts = _restarts(problem, p, found)[source[rows]]
        again = classify_rows(problem.field.system, p[rows], starts, settings)
        changed = ~_same(Signatures.of(found)[rows], Signatures.of(again), problem.scale)
        exact = stale[rows]
        for name, column in found.items():
            column[rows[changed | exact]] = again[name][changed | exact]
        stale = np.isin(number, rows[changed] + 1) | np.isin(number, rows[changed & ~exact])
        look_ahead = min(8 * look_ahead, _MAX_LOOK_AHEAD)
    return found


def _same(first: Signatures, second: Signatures, scale: np.ndarray) -> np.ndarray:
    return alike(first, second, 1e-9 * scale, irregular=0.3) | (
        (first.regime == second.regime) & ~first.settled
    )


def _restarts(problem: Problem, p: np.ndarray, found: Outputs) -> np.ndarray:
    """Each run's end, nudged so that an unstable equilibrium is left and a lost species can return."""
    field, final = problem.field, found["final"]
    possible = with_those_fed(field, problem.start[None] != 0, p[len(p) // 2], problem.scale)
    direction = np.random.default_rng(0).uniform(0.5, 1, field.count) * possible
    nudge = _NUDGE * direction * np.where(field.populations & (final > 0), final, problem.scale)
    usable = (found["regime"] != Regime.DIVERGENT) & np.isfinite(final).all(axis=1)
    return np.where(usable[:, None], final + nudge, problem.start)


def _reversed(found: Outputs) -> Outputs:
    return {name: column[::-1].copy() for name, column in found.items()}
