"""Where the starts of a tile's cells may lie, and how large their states are."""

import numpy as np

from sweepkit._analysis import symbolic
from sweepkit._analysis.atlas.tile import Tile
from sweepkit._analysis.field import field_of
from sweepkit._model.symbolic.system import System

_FITTING_STEPS = 40  # each may change a state tenfold
_ON_THE_TOTAL = 1e-14
_ABOVE_THRESHOLD = 10  # an invader at the extinction threshold would be dead on arrival
# With z' = z**2 g, a population takes 1/z to grow or die, so a very rare one would outlast the budget.
_LEAST_SLOW_INVADER = 1e-2
_DECADES_BELOW, _TIMES_ABOVE = 2, 4  # how far scattered starts reach beyond the sizes that are known


def totals_of(system: System) -> tuple:
    return ()


class Space:
    def __init__(self, system: System, tile: Tile, threshold: float | None) -> None:
        self.field, self.tile = field_of(system), tile
        self.populations = self.field.populations
        self._least_invader = _ABOVE_THRESHOLD * (threshold or 0.0)
        own = abs(tile.own)
        largest = own.max(axis=1, keepdims=True)
        # The least and the greatest size that each state is known to take in each cell.
        self.low = np.where(own > 0, own, np.where(largest > 0, largest, 1.0))
        self.high = self.low.copy()
        totals = totals_of(system)
        weights = symbolic.evaluator([system.parameters], [weight for total in totals for weight in total])
        self.weights = weights(tile.p).reshape(len(tile), len(totals), self.field.count)
        self.weights[~np.isfinite(self.weights).all(axis=2)] = 0.0
        self._levels = np.einsum("cts,cs->ct", self.weights, tile.own)
        self.shares = self._shares()
        # Unequal, so that no start lies where a symmetric model would keep it.
        self.uneven = 0.5 + 0.5 * (np.arange(1, self.field.count + 1) * (np.sqrt(5) - 1) / 2 % 1)

    def _shares(self) -> np.ndarray:
        """Which states start below 1 and can never pass it, as a frequency does."""
        count, generator = self.field.count, self.tile.generator(1)
        cells = generator.integers(len(self.tile), size=8)
        inside = self.low[cells, None] * generator.uniform(0.2, 1, (len(cells), count, count))
        at_one = np.where(np.eye(count, dtype=bool), 1.0, inside)
        rates = (
            np.einsum("cii->ci", self.field.rates(y, self.tile.p[cells, None])) for y in (at_one, inside)
        )
        held, moves = (next(rates) == 0).all(axis=0), (next(rates) != 0).any(axis=0)
        return held & moves & ((self.tile.own >= 0) & (self.tile.own < 1)).all(axis=0)

    def learn(self, cell: np.ndarray, y: np.ndarray) -> None:
        """Widen the known sizes to take in these points."""
        size = np.where(np.isfinite(y), abs(y), 0.0)
        for state, column in enumerate(size.T):
            np.maximum.at(self.high[:, state], cell, column)
            np.minimum.at(self.low[:, state], cell, np.where(column > 0, column, np.inf))

    def gaps(self, cell: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each conserved total is below the model's own, and the largest such gap as a share."""
        terms = self.weights[cell] * y[:, None]
        gaps = self._levels[cell] - terms.sum(axis=2)
        size = abs(terms).sum(axis=2) + abs(self._levels[cell])
        return gaps, (abs(gaps) / np.where(size > 0, size, 1.0)).max(axis=1, initial=0.0)

    def fitted(self, cell: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Points nearby with the model's own totals and the same populations, or NaN if there are none."""
        if not self.weights.shape[1]:
            return y
        y, rows = y.copy(), np.flatnonzero(np.isfinite(y).all(axis=1))
        for _ in range(_FITTING_STEPS):
            gaps, share = self.gaps(cell[rows], y[rows])
            rows, gaps = rows[share > _ON_THE_TOTAL], gaps[share > _ON_THE_TOTAL]
            if not len(rows):
                return y
            # The least change, where a population's change counts relative to its size.
            room = np.sqrt(np.where(self.populations, y[rows], self.high[cell[rows]]))
            inverse = np.linalg.pinv(self.weights[cell[rows]] * room[:, None])
            moved = y[rows] + room * np.einsum("cst,ct->cs", inverse, gaps)
            y[rows] = np.where(self.populations, np.maximum(moved, 0.1 * y[rows]), moved)
        y[rows] = np.nan
        return y

    def absent(self, y: np.ndarray) -> np.ndarray:
        return self.populations & (y == 0)

    def invaders(self, cell: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        """A rare density for every state: this share of the least at which it is known."""
        share = np.where(self.field.orders > 1, np.maximum(share, _LEAST_SLOW_INVADER), share)
        return np.maximum(share * self.uneven * self.low[cell], self._least_invader)

    def invaded(self, cell: np.ndarray, y: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        return np.where(self.absent(y), self.invaders(cell, share), y)

    def units(self, cell: np.ndarray, y: np.ndarray) -> np.ndarray:
        """What a small displacement of each state is relative to."""
        return np.where(self.populations, y, self.high[cell])

    def scattered(self, cell: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Starts from points of the unit cube, which has one more dimension than the states.

        The last chooses between an even spread near the known sizes and one in the logarithm far beyond them.
        """
        spread, wide = points[:, :-1], points[:, -1:] < 0.5
        low, high = self.low[cell] / 10**_DECADES_BELOW, self.high[cell]
        positive = np.where(wide, low * (_TIMES_ABOVE * high / low) ** spread, 2 * high * spread)
        signed = high * (2 * spread - 1) * np.where(wide, 2 * _TIMES_ABOVE, 2)
        y = np.where(self.populations, np.maximum(positive, self._least_invader), signed)
        return np.where(self.shares, spread, y)

    def allows(self, y: np.ndarray) -> np.ndarray:
        """Which starts are defined, with every frequency between 0 and 1."""
        return (np.isfinite(y) & ~(self.shares & ((y < 0) | (y > 1)))).all(axis=1)
