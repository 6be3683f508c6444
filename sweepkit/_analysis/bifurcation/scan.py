"""Runs along one parameter, and how the attractors of two neighbouring runs differ."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sweepkit._analysis.problem import Problem
from sweepkit._analysis.runs import NO_VERDICT, classify_rows
from sweepkit._kernel.forcing import forcing_period
from sweepkit._verdict.regimes import EQUILIBRIA, Regime
from sweepkit._verdict.settings import Settings


class Difference(IntEnum):
    NONE = 0
    PLACE = 1
    PERIOD = 2
    REGIME = 3
    SURVIVORS = 4


@dataclass(frozen=True, eq=False)
class Run:
    value: float
    regime: Regime
    survives: np.ndarray
    final: np.ndarray
    extent: np.ndarray  # rows: minimum, average, maximum
    period: float
    forcing_period: float

    @property
    def decided(self) -> bool:
        return self.regime not in NO_VERDICT

    @property
    def rests(self) -> bool:
        """At an equilibrium of equations without time in them."""
        return self.regime in EQUILIBRIA and not self.forcing_period

    @property
    def repeats(self) -> bool:
        """On an orbit with Floquet multipliers."""
        return self.regime == Regime.PERIODIC or (self.regime in EQUILIBRIA and self.forcing_period > 0)


class Gap(NamedTuple):
    below: Run
    above: Run

    @property
    def width(self) -> float:
        return self.above.value - self.below.value

    @property
    def middle(self) -> float:
        return (self.above.value + self.below.value) / 2

    def difference(self, scale: np.ndarray) -> Difference:
        below, above = self
        if Regime.DIVERGENT in (below.regime, above.regime):
            return Difference.NONE if below.regime == above.regime else Difference.SURVIVORS
        if (below.survives != above.survives).any():
            return Difference.SURVIVORS
        if below.regime != above.regime:
            return Difference.REGIME
        if below.regime == Regime.HETEROCLINIC:
            return Difference.NONE
        if below.regime == Regime.PERIODIC and self.period_ratio > 1.4:
            return Difference.PERIOD
        # The extremes and averages of an irregular orbit are only estimates.
        allowed = 0.02 if below.rests or below.repeats else 0.4
        size = np.maximum(abs(below.extent), abs(above.extent)).max(axis=0) + 0.05 * scale
        moved = (abs(below.extent - above.extent) > allowed * size).any()
        return Difference.PLACE if moved else Difference.NONE

    @property
    def period_ratio(self) -> float:
        periods = [run.period / (run.forcing_period or 1.0) for run in self]
        return max(periods) / min(periods)


def run_at(problem: Problem, name: str, values: np.ndarray, settings: Settings) -> list[Run]:
    system = problem.model._system
    p, starts = problem.inputs_at(name, values)
    found = classify_rows(system, p, starts, settings)
    extents = np.stack([found["minimum"], found["average"], found["maximum"]], axis=1)
    columns = (found["survives"], found["final"], extents, found["period"], forcing_period(system, p))
    return list(map(Run, values.tolist(), map(Regime, found["regime"]), *columns))


def scan_values(low: float, high: float, count: int) -> np.ndarray:
    """Evenly spaced values, and as many again on a log scale where the range spans decades.

    The inner ones avoid round numbers, which often lie exactly on a threshold.
    """
    shares = np.concatenate([[0.0], (np.arange(1, count - 1) - 0.0618) / (count - 1), [1.0]])
    values = low + (high - low) * shares
    values[-1] = high
    near, far = sorted([low, high], key=abs)
    if low * high >= 0 and abs(far) > 20 * abs(near):
        near = near or 1e-4 * far
        spaced = near * (far / near) ** shares[1:-1]
        values = np.concatenate([values, spaced[:-1][abs(np.diff(spaced)) < (high - low) / count]])
    return np.unique(values)
