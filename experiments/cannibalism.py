"""Abdulghafour and Naji (2024), a cannibal predator: figures 1 to 9, and a map of fear and cannibalism."""

import numpy as np
from drawing import compared, each, main, portrait_and_series, starts

import sweepkit as sk

MODEL = sk.load_model("cannibalism")
STARTS = starts(MODEL, (2, 1, 1), (4, 2, 0.5), (1, 0.5, 2))


def series(name, *values):
    cases = [{name: value} for value in values]
    return each(sk.plot.time_series, MODEL, None, *cases, duration=600).cols(3)


def calmed(cycling, fear):
    """A cycle, and the same with more fear and with more refuge."""
    return cycling, cycling | {"f": fear}, cycling | {"c": 0.3}


def fear_map(points):
    fear = np.linspace(0, 10, points)
    rate = sk.atlas(MODEL, {"f": fear, "e": np.linspace(0, 0.3, points)})
    births = sk.atlas(MODEL, {"f": fear, "a3": np.linspace(0, 0.4, points)})
    return sk.plot.regime_map(rate, boundaries=True) + sk.plot.regime_map(births)


def figures(points):
    return {
        "fig01": lambda: portrait_and_series(MODEL, STARTS, {}),
        "fig02": lambda: portrait_and_series(MODEL, STARTS, {"r": 0.04}, {"r": 0.1}),
        "fig03": lambda: portrait_and_series(MODEL, STARTS, {"d1": 0.88}),
        "fig04": lambda: sk.plot.time_series(compared(MODEL, "f", [0, 1, 5, 10], duration=600)),
        "fig05": lambda: portrait_and_series(MODEL, None, *calmed({"b": 0.07}, fear=10), {"b": 0.2}),
        "fig06": lambda: portrait_and_series(MODEL, None, {"a1": 0.5}, *calmed({"a1": 1}, fear=4)),
        "fig07": lambda: series("a3", 0.05, 0.15, 0.35),
        "fig08": lambda: series("d2", 0.05, 0.2, 0.4),
        "fig09": lambda: series("mu", 0.01, 0.05, 0.15),
        "map": lambda: fear_map(points),
    }


if __name__ == "__main__":
    main("cannibalism", __doc__, figures, quick=["fig07", "map"])
