"""Follow a cycle along a parameter by shooting, to where a Floquet multiplier leaves the unit circle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from sweepkit._analysis.field import Field
from sweepkit._kernel.forcing import forcing_period
from sweepkit._verdict import orbits

_TOLERANCE = 1e-12
_NUDGE = 1e-5
_TRACE = 1e-12


class _LostCycleError(Exception):
    pass


@dataclass(frozen=True)
class Cycle:
    field: Field
    p: np.ndarray
    y: np.ndarray
    period: float
    scale: np.ndarray
    monodromy: np.ndarray | None = None

    @property
    def present(self) -> np.ndarray:
        return (self.y != 0) | ~self.field.populations

    def flip_margin(self) -> float:
        """Changes sign where a multiplier passes through -1."""
        assert self.monodromy is not None
        return -float(np.linalg.det(self.monodromy + np.eye(len(self.monodromy))))

    def invasion_margin(self, invaders: np.ndarray) -> float:
        """The logarithm of the factor by which the rare invaders grow in one period."""
        traces = (np.eye(len(self.y)) * _TRACE * self.scale)[invaders]
        ends = _flow(self.field.lowered(invaders), self.p, self.y + traces, self.period)
        growth = ends[:, invaders] / (_TRACE * self.scale[invaders])
        return float(np.log(max(abs(np.linalg.eigvals(growth)).max(), 1e-300)))

    def moved_to(self, p: np.ndarray) -> "Cycle":
        """The cycle at other parameters, by Newton's method on the return after one period."""
        field, present, y = self.field, self.present, self.y
        count = present.sum()
        beat, old_beat = forcing_period(field.system, np.array([p, self.p]))
        period = beat * round(self.period / old_beat) if beat and old_beat else self.period
        for _ in range(10):
            units = np.where(field.populations, y, self.scale)
            nudges = (np.eye(len(y)) * _NUDGE * units)[present]
            ends = _flow(field, p, np.vstack([y, y + nudges, y - nudges]), period)
            scaled = ends[:, present] / units[present]
            monodromy = (scaled[1 : count + 1] - scaled[count + 1 :]).T / (2 * _NUDGE)
            gap = scaled[0] - y[present] / units[present]
            if not count or abs(gap).max() < 1e-9:
                return Cycle(field, p, y, period, self.scale, monodromy)
            # A forced cycle has its period and phase given; any other is cut across the flow.
            flow = field.rates(y, p)[present] / units[present] * period * (beat == 0)
            matrix = np.block([[monodromy - np.eye(count), flow[:, None]], [flow, 0.0]])
            step = np.linalg.lstsq(matrix, -np.append(gap, 0.0), rcond=1e-9)[0]
            if abs(step).max() > 0.9:
                break
            y = y + step[:-1] @ nudges / _NUDGE
            period *= 1 + step[-1]
        raise _LostCycleError


def locate(
    cycle: Cycle,
    margin: Callable[[Cycle], float],
    at: Callable[[float], np.ndarray],
    first: float,
    last: float,
) -> tuple[float, Cycle] | None:
    """Where the margin first turns positive, between the cycle's own value `first` and `last`."""
    known = {first: cycle}

    def margin_at(value: float) -> float:
        nearest = min(known, key=lambda other: abs(other - value))
        known[value] = known[nearest].moved_to(at(value))
        return margin(known[value])

    try:
        value, step = first, (last - first) / 6
        if margin_at(value) > 0:
            return None
        while (last - value) / (last - first) > 1e-9 and step / (last - first) > 1e-2:
            try:
                crossed = margin_at(value + step) > 0
            except _LostCycleError:
                step /= 2
                continue
            if crossed:
                root = brentq(margin_at, value, value + step, xtol=1e-8 * abs(step), rtol=1e-9)
                return (root, known[root]) if abs(margin_at(root)) < 1e-3 else None
            value += step
    except _LostCycleError:
        pass
    return None


def _flow(field: Field, p: np.ndarray, starts: np.ndarray, duration: float) -> np.ndarray:
    parameters = np.tile(p, (len(starts), 1))
    ends = orbits.sample(field.system, parameters, starts, np.array([0.0, duration]), _TOLERANCE)[:, 1]
    if not np.isfinite(ends).all():
        raise _LostCycleError
    return ends
