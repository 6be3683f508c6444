"""Follow stable equilibria along straight lines in parameter space, to the very point where each one ends.

A step that loses the equilibrium, its stability or a population is halved, so the end is located to
rounding error whatever its cause. All lines advance together.
"""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

import numpy as np

from sweepkit._analysis.field import Field
from sweepkit._analysis.rest import newton

_MAX_STEPS = 600
_LONGEST_STEP = 1 / 32


class Stop(IntEnum):
    ARRIVED = 0
    INVADED = 1  # an absent population begins to grow
    DESTABILISED = 2  # an eigenvalue within the face crosses the imaginary axis
    LOST = 3  # the branch turns back, leaves the orthant or cannot be followed
    NEVER_STABLE = 4


@dataclass(frozen=True)
class Lines:
    """Equilibria at the parameters `origin`, to be followed to `target`. One row each."""

    y: np.ndarray
    origin: np.ndarray
    target: np.ndarray
    possible: np.ndarray  # the states that the start lets appear at all
    first_step: np.ndarray  # as a share of the line

    @classmethod
    def joined(cls, parts: list["Lines"]) -> "Lines":
        return cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))

    def take(self, rows: Any) -> "Lines":
        return Lines(*(getattr(self, part.name)[rows] for part in fields(self)))

    def at(self, share: np.ndarray | float) -> np.ndarray:
        return self.origin + np.asarray(share)[..., None] * (self.target - self.origin)

    def reach(self, share: np.ndarray | float) -> np.ndarray:
        """The share of the line over which the parameter changes by its own size, or by the first step."""
        change = abs(self.target - self.origin)
        own = np.divide(abs(self.at(share)), change, out=np.zeros_like(change), where=change > 0)
        return np.maximum(own.max(axis=-1, initial=0), self.first_step)


@dataclass(frozen=True)
class Ends:
    y: np.ndarray
    share: np.ndarray
    slope: np.ndarray  # dy / dshare
    stop: np.ndarray


@dataclass(frozen=True)
class Tracker:
    field: Field
    scale: np.ndarray  # each state's typical size
    laws: np.ndarray

    def present(self, y: np.ndarray) -> np.ndarray:
        return (y != 0) | ~self.field.populations

    def units(self, y: np.ndarray) -> np.ndarray:
        return abs(y) + 0.1 * self.scale

    def polish(self, y: np.ndarray, p: np.ndarray, present: np.ndarray) -> np.ndarray:
        return newton.polish(self.field, y, p, present, self.units(y), self.laws)

    def follow(self, lines: Lines) -> Ends:
        present = self.present(lines.y)
        y = self.polish(lines.y, lines.origin, present)
        usable = self._fault(y, lines.origin, present, lines.possible) == Stop.ARRIVED
        stop = np.where(usable, Stop.LOST, Stop.NEVER_STABLE)
        share, step = np.zeros(len(y)), lines.first_step.astype(float)
        # Where the branch was seen to be unstable. Another may cross there, which must not be followed on.
        barrier = np.full(len(y), np.inf)
        streak = np.zeros(len(y), int)
        slope = self._slope(y, lines, share, present)
        rows = np.flatnonzero(usable)
        for _ in range(_MAX_STEPS):
            if not len(rows):
                break
            going = lines.take(rows)
            ahead = np.minimum(share[rows] + np.minimum(step[rows], (barrier[rows] - share[rows]) / 2), 1.0)
            step[rows] = ahead - share[rows]
            p = going.at(ahead)
            trial = self._corrected(y[rows], slope[rows] * step[rows, None], p, present[rows])
            fault = self._fault(trial, p, present[rows], going.possible)
            good = fault == Stop.ARRIVED
            moved = rows[good]
            y[moved], share[moved] = trial[good], ahead[good]
            slope[moved] = self._slope(y[moved], going.take(good), share[moved], present[moved])
            stop[rows[~good]] = fault[~good]
            barrier[rows] = np.where(good | (fault == Stop.LOST), barrier[rows], ahead)
            streak[rows] = np.where(good, streak[rows] + 1, 0)
            step[rows] *= np.where(
                good, np.where(streak[rows] > 2, 2.0, 1.0), np.where(fault == Stop.LOST, 0.25, 1.0)
            )
            step[rows] = np.minimum(step[rows], np.maximum(going.first_step, _LONGEST_STEP))
            room = np.minimum(np.where(good, np.inf, step[rows]), barrier[rows] - share[rows])
            rows = rows[(share[rows] < 1) & (room > 1e-13 * going.reach(ahead))]
        stop[share == 1] = Stop.ARRIVED
        return Ends(y, share, slope, stop)

    def _slope(self, y: np.ndarray, lines: Lines, share: np.ndarray, present: np.ndarray) -> np.ndarray:
        nudge = 1e-6 * lines.reach(share)
        at = newton.linearise(self.field, y, lines.at(share), present)
        ahead, behind = (self.field.reduced(y, lines.at(share + side * nudge)) for side in (1, -1))
        # One-sided where the equations end, as sqrt(a) does at a = 0.
        change = np.where(present, np.where(np.isnan(behind), ahead - at.residual, (ahead - behind) / 2), 0.0)
        matrix = newton.per_capita(self.field, y, at)
        return newton.solve(matrix, -change / nudge[:, None], present, self.units(y), self.laws)

    def _corrected(self, y: np.ndarray, move: np.ndarray, p: np.ndarray, present: np.ndarray) -> np.ndarray:
        """The root near y + move, or NaN if it is so far off that it may belong to another branch."""
        root, units = self.polish(y + move, p, present), self.units(y)
        length = abs(move / units).max(axis=1)
        miss = abs((root - y - move) / units).max(axis=1)
        return np.where(((miss <= 0.2 * length + 1e-5) & (length < 1))[:, None], root, np.nan)

    def _fault(self, y: np.ndarray, p: np.ndarray, present: np.ndarray, possible: np.ndarray) -> np.ndarray:
        field = self.field
        fault = np.full(len(y), Stop.LOST)
        rows = np.isfinite(y).all(axis=1) & ((y > 0) | ~(present & field.populations)).all(axis=1)
        y, p, present, possible = y[rows], p[rows], present[rows], possible[rows]
        jacobian = field.reduced_jacobian(y, p)
        with np.errstate(all="ignore"):
            inside = _eigenvalues((y**field.orders)[:, :, None] * jacobian, present)
        # A conserved total's eigenvalue is 0 only up to rounding, which grows as a second one nears 0.
        others = np.argsort(abs(inside), axis=1)[:, len(self.laws) :]
        inside = np.take_along_axis(inside, others, axis=1) if others.size else inside
        unstable = inside.real.max(axis=1) > 1e-14 * abs(inside).max(axis=1)
        reduced, size = field.reduced_with_size(y, p)
        waiting = possible & ~present
        invaded = (waiting & (field.orders > 0) & (reduced > 1e-12 * size)).any(axis=1)
        if (staged := waiting & (field.orders == 0) & (reduced == 0)).any():
            outside = _eigenvalues(jacobian, staged)
            invaded |= outside.real.max(axis=1) > 1e-13 * abs(outside).max(axis=1)
        fault[rows] = np.select([invaded, unstable], [Stop.INVADED, Stop.DESTABILISED], Stop.ARRIVED)
        return fault


def _eigenvalues(matrices: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Those of the block of the flagged states, padded with zeros."""
    block = np.where(among[:, :, None] & among[:, None, :], matrices, 0.0)
    return np.linalg.eigvals(np.nan_to_num(block, posinf=1e100, neginf=-1e100))


def typical_sizes(states: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Each state's median size over the rows where it is neither 0, undefined nor mere rounding error."""
    columns = (column[column > 1e-13 * guess] for column, guess in zip(abs(states).T, fallback, strict=True))
    sizes = np.array([np.median(column) if len(column) else 0.0 for column in columns])
    return np.where(sizes > 0, sizes, fallback)
