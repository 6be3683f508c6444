"""The forcing that a cycle is locked to: its period as the parameters change, and its jumps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweepkit._analysis import symbolic
from sweepkit._analysis.bifurcation.continuation.family import Family
from sweepkit._analysis.bifurcation.continuation.mesh import Mesh
from sweepkit._analysis.symbolic import Evaluator
from sweepkit._kernel.forcing import forcing_period

_PHASES = 4096  # at which one period is searched for jumps
_INTERVALS_A_SEASON = 8


@dataclass(frozen=True, eq=False)
class Seasons:
    count: int  # forcing periods in one cycle
    term: Evaluator  # one of the model's forcing periods
    multiple: float  # of it in their common period
    jumps: np.ndarray  # the phases, between 0 and 1, at which the forcing jumps

    @classmethod
    def of(cls, family: Family, q: np.ndarray, period: float) -> "Seasons":
        """For a cycle of about this period; NaN stands for the forcing's own."""
        system, p = family.field.system, family.at(q)
        common = (
            forcing_period(system, p[None])[0] or forcing_period(system, family.at(family.inside[None]))[0]
        )
        terms = (symbolic.evaluator([system.parameters], [term]) for term in system.forcing_periods)
        term = next(term for term in terms if 0 < abs(term(p)[0]) < np.inf)
        count = max(1, round(period / common)) if period > 0 else 1
        return cls(count, term, common / abs(term(p)[0]), _jumps(family, p, common))

    def times(self, factor: float) -> "Seasons":
        return replace(self, count=round(self.count * factor))

    @cached_property
    def breaks(self) -> np.ndarray:
        inner = np.sort((np.arange(self.count)[:, None] + self.jumps).ravel() / self.count)
        return inner[(inner > 1e-9) & (inner < 1 - 1e-9)]

    def needs(self, mesh: Mesh) -> np.ndarray:
        return _INTERVALS_A_SEASON * self.count * mesh.widths

    def log_period(self, family: Family, q: np.ndarray) -> tuple[float, np.ndarray]:
        """The logarithm of the cycle's period, and its derivatives by the parameters."""
        nudges = 1e-7 * family.units(q)
        logs = np.log(abs(self.term(family.at(np.vstack([q, q + np.diag(nudges)])))[:, 0]))
        return float(logs[0] + np.log(self.count * self.multiple)), (logs[1:] - logs[0]) / nudges


def _jumps(family: Family, p: np.ndarray, period: float) -> np.ndarray:
    def rates(phases: np.ndarray) -> np.ndarray:
        return family.field.rates(0.618 * family.scale, p, phases * period)

    grid = (np.arange(_PHASES + 1) + 0.382) / _PHASES
    sampled = rates(grid)
    sizes = np.ptp(sampled, axis=0) + 1e-300

    def change(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return (abs(rates(high) - rates(low)) / sizes).max(axis=1)

    steep = change(grid[:-1], grid[1:]) > 1e-2
    low, high = grid[:-1][steep], grid[1:][steep]
    for _ in range(40):
        middle = (low + high) / 2
        early = change(low, middle) > change(middle, high)
        low, high = np.where(early, low, middle), np.where(early, middle, high)
    return np.sort(high[change(low, high) > 1e-3] % 1)
