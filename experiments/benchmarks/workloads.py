"""The work that every contender is given, and how it is timed."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import sweepkit as sk


def leslie_gower(state: Any, p: Any) -> list[Any]:
    """The peers' copy of the equations, with shared denominators written once."""
    x, y, z = state[0], state[1], state[2]
    by_z = z / (1 + p[3] * x * x + p[4] * y * y)
    by_y = 1 / (1 + p[2] * x * x)
    return [
        x * (1 / (1 + p[0] * y + p[1] * z) - x - y * by_y - by_z),
        y * (p[5] * x * by_y / (1 + p[6] * z) - p[7] * by_z - p[8]),
        p[9] * z * z * (1 - 1 / (p[10] + p[11] * x + p[12] * y)),
    ]


def food_chain(state: Any, p: Any) -> list[Any]:
    x, y, z = state[0], state[1], state[2]
    boldness = 1 / (1 + p[3] * z)
    hunting = 1 + p[8] * z
    return [
        x * (1 / (1 + p[0] * y) - p[1] * (1 + p[2] * y) - x - y * boldness),
        y * (p[4] * x * boldness - p[5] * (1 + p[6] * z) - p[7] * y - hunting * z),
        z * (p[9] * hunting * y - p[10] - p[11] * z),
    ]


@dataclass(frozen=True)
class Workload:
    model: sk.Model
    ranges: dict[str, tuple[float, float]]
    rates: Callable[[Any, Any], list[Any]] | None = None

    def axes(self, side: int) -> dict[str, np.ndarray]:
        return {name: np.linspace(low, high, side) for name, (low, high) in self.ranges.items()}

    def table(self, side: int) -> np.ndarray:
        """All the parameters, one run a row."""
        grids = dict(zip(self.ranges, np.meshgrid(*self.axes(side).values(), indexing="ij"), strict=True))
        columns = [
            grids.get(name, np.full((side, side), value)) for name, value in self.model.parameters.items()
        ]
        return np.stack(columns, axis=-1).reshape(side * side, -1)

    @property
    def start(self) -> np.ndarray:
        return np.array([self.model.initial[state] for state in self.model.states])


def _food_web() -> sk.Model:
    """Five prey, and five predators that each eat two of them."""
    prey = {f"x{i}": f"x{i}*({1 + i / 10}*(1 - x{i}/K) - e{i} - 0.3*e{(i - 1) % 5})" for i in range(5)}
    predators = {f"y{i}": f"y{i}*(food{i}/(1 + food{i}) - d)" for i in range(5)}
    food = {f"food{i}": f"x{i} + 0.3*x{(i + 1) % 5}" for i in range(5)}
    effort = {f"e{i}": f"y{i}/(1 + food{i})" for i in range(5)}
    equations = prey | predators
    return sk.Model(equations, {"K": 4, "d": 0.4}, dict.fromkeys(equations, 0.5), food | effort)


CHAOS = Workload(
    sk.load_model("leslie_gower", preset="chaotic"), {"a1": (0.7, 1.1), "a7": (0.1, 2)}, leslie_gower
)
FEAR = Workload(sk.load_model("food_chain"), {"w1": (0, 8), "w9": (0, 40)}, food_chain)
POWERS = Workload(
    sk.Model(
        {"x": "x*(1 - (x/K)^theta) - y*(1 - exp(-x))", "y": "y*(1 - exp(-x) - 0.4 - 0.01*y^0.7)"},
        {"K": 4, "theta": 1},
        {"x": 0.5, "y": 0.5},
    ),
    {"K": (3, 5), "theta": (0.8, 1.6)},
)
WEB = Workload(_food_web(), {"K": (3, 5), "d": (0.3, 0.5)})


def medians(contenders: dict[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """Seconds for each, taken in turns so that a noisy machine treats them alike."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, contender in contenders.items():
            began = time.perf_counter()
            contender()
            seconds[name].append(time.perf_counter() - began)
    return {name: statistics.median(values) for name, values in seconds.items()}
