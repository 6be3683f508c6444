"""Tell which of the runs at one parameter point ended on the same attractor."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sweepkit._analysis.runs import NO_VERDICT
from sweepkit._verdict.regimes import Regime

NEEDED = ("regime", "survives", "minimum", "average", "maximum")
IRREGULAR = (Regime.CHAOTIC, Regime.QUASIPERIODIC)

# Shares of an attractor's own range. An irregular orbit's averages and extremes are only estimates.
_ON_A_CYCLE = 3e-3
_WHEN_IRREGULAR = 0.02
_AT_REST = 1e-6


@dataclass(frozen=True)
class Signatures:
    """What does not depend on a run's phase. The leading axes are points and starts."""

    regime: np.ndarray
    survives: np.ndarray
    extent: np.ndarray  # [..., (minimum, average, maximum), state]

    @classmethod
    def of(cls, outputs: Mapping[str, np.ndarray]) -> "Signatures":
        extent = np.stack([outputs[name] for name in NEEDED[2:]], axis=-2)
        return cls(outputs["regime"], outputs["survives"], extent)

    @property
    def settled(self) -> np.ndarray:
        return ~np.isin(self.regime, (*NO_VERDICT, Regime.DIVERGENT))

    def __getitem__(self, index: object) -> "Signatures":
        return Signatures(*(part[index] for part in (self.regime, self.survives, self.extent)))  # type: ignore[call-overload]


def alike(
    first: Signatures, second: Signatures, floor: np.ndarray | float, irregular: float = _WHEN_IRREGULAR
) -> np.ndarray:
    """Whether runs show the same attractor. Differences below `floor` are rounding error."""
    with np.errstate(invalid="ignore"):
        span = np.maximum(*(np.ptp(run.extent, axis=-2) for run in (first, second)))
        size = np.maximum(*(abs(run.extent).max(axis=-2) for run in (first, second)))
        share = np.where(np.isin(first.regime, IRREGULAR), irregular, _ON_A_CYCLE)[..., None]
        apart = abs(first.extent - second.extent).max(axis=-2) > share * span + _AT_REST * size + floor
    close = ~apart.any(axis=-1) | (first.regime == Regime.HETEROCLINIC)
    return close & (first.regime == second.regime) & (first.survives == second.survives).all(axis=-1)


def group_runs(runs: Signatures, floor: np.ndarray | float = 0.0) -> np.ndarray:
    """For each point, number its attractors from 0; a run that reached none gets -1."""
    groups = np.full(runs.regime.shape, -1, np.int32)
    waiting = runs.settled
    number = 0
    while len(points := np.flatnonzero(waiting.any(axis=1))):
        leaders = runs[points[:, None], waiting[points].argmax(axis=1)[:, None]]
        joins = waiting[points] & alike(leaders, runs[points], floor)
        groups[points] = np.where(joins, number, groups[points])
        waiting[points] &= ~joins
        number += 1
    return groups


def merge_irregular(
    runs: Signatures, groups: np.ndarray, clouds_of: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Join the irregular groups of one point whose orbits cover the same set.

    `clouds_of` gives points along the orbit of each of the runs that it is given.
    """
    numbers, leaders = np.unique(groups, return_index=True)
    irregular = np.isin(runs.regime[leaders], IRREGULAR)
    numbers, leaders = numbers[irregular], leaders[irregular]
    kept: list[tuple[int, int, _Cloud]] = []
    for number, leader, points in zip(numbers, leaders, clouds_of(leaders), strict=True):
        for other_number, other, cloud in kept:
            if (runs.survives[leader] == runs.survives[other]).all() and cloud.covers(points):
                groups = np.where(groups == number, other_number, groups)
                break
        else:
            if np.isfinite(points).all():
                kept.append((number, leader, _Cloud(points)))
    used = np.unique(groups[groups >= 0])
    return np.where(groups >= 0, np.searchsorted(used, groups), -1)


class _Cloud:
    def __init__(self, points: np.ndarray) -> None:
        spans = np.ptp(points, axis=0)
        self._units = np.maximum(spans, 1e-6 * abs(points).max(axis=0)) + 1e-300
        early, late = np.array_split(points / self._units, 2)
        self._tree = KDTree(early)
        # How far the same attractor lies from this sample of it.
        self._spacing = np.median(self._tree.query(late[::4])[0])

    def covers(self, points: np.ndarray) -> bool:
        with np.errstate(over="ignore"):
            points = np.nan_to_num(points[::8] / self._units, nan=1e6).clip(-1e15, 1e15)
        return bool(np.quantile(self._tree.query(points)[0], 0.2) <= 2 * self._spacing)
