"""Runs that each begin where the last one ended, computed many at once.

Only the attractor of a run's predecessor matters to it. So every row is first given a guess, and then run
from its predecessor's end; after that only the rows whose predecessor changed attractor are run again.
"""

import numpy as np

from sweepkit._analysis.grouping import Signatures, alike
from sweepkit._analysis.problem import Problem
from sweepkit._analysis.rest.faces import with_those_fed
from sweepkit._analysis.runs import Outputs, classify_rows
from sweepkit._verdict.regimes import EQUILIBRIA, Regime
from sweepkit._verdict.settings import Settings

_NUDGE = 1e-6
_MAX_LOOK_AHEAD = 256
_JUMP = 0.25  # of a state's size, in its minimum, average or maximum
_SMALLEST_STEP = 1 / 64  # of the way between two values; an attractor that jumps even then has ended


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
        exact = stale[rows]
        before = _rows(found, source[rows])
        regular = np.isin(before["regime"], (*EQUILIBRIA, Regime.PERIODIC))
        if len(jumped := np.flatnonzero(exact & regular & _jumps(before, again, problem.scale))):
            ends = p[source[rows[jumped]]], p[rows[jumped]]
            arrived, gently = _in_small_steps(problem, *ends, _rows(before, jumped), settings)
            for name, column in again.items():
                column[jumped[arrived]] = gently[name][arrived]
        changed = ~_same(Signatures.of(found)[rows], Signatures.of(again), problem.scale)
        for name, column in found.items():
            column[rows[changed | exact]] = again[name][changed | exact]
        stale = np.isin(number, rows[changed] + 1) | np.isin(number, rows[changed & ~exact])
        look_ahead = min(8 * look_ahead, _MAX_LOOK_AHEAD)
    return found


def _in_small_steps(
    problem: Problem, origin: np.ndarray, target: np.ndarray, found: Outputs, settings: Settings
) -> tuple[np.ndarray, Outputs]:
    """Which attractors can be carried to the target without a jump, and what they are there.

    One long step can leave a run outside the basin of an attractor that goes on, above all a cycle that
    passes near the basin's edge.
    """
    share, step = np.zeros(len(origin)), np.full(len(origin), 0.5)
    while len(rows := np.flatnonzero((share < 1) & (step >= _SMALLEST_STEP))):
        ahead = np.minimum(share[rows] + step[rows], 1)[:, None]
        p = np.where(ahead == 1, target[rows], origin[rows] + ahead * (target - origin)[rows])
        last = _rows(found, rows)
        again = classify_rows(problem.field.system, p, _restarts(problem, p, last), settings)
        kept = ~_jumps(last, again, problem.scale)
        for name, column in found.items():
            column[rows[kept]] = again[name][kept]
        share[rows[kept]] = ahead[kept, 0]
        step[rows[~kept]] /= 2
    return share == 1, found


def _jumps(before: Outputs, after: Outputs, scale: np.ndarray) -> np.ndarray:
    first, second = Signatures.of(before).extent, Signatures.of(after).extent
    size = np.maximum(abs(first), abs(second)).max(axis=1, keepdims=True) + 0.05 * scale
    return ~(abs(first - second) <= _JUMP * size).all(axis=(1, 2))


def _rows(found: Outputs, rows: np.ndarray) -> Outputs:
    return {name: column[rows] for name, column in found.items()}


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
