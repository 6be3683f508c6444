"""Maghool and Naji (2022), two competing prey and a predator: figures 1 to 11, and a map of the two fears."""

import numpy as np
from drawing import each, main, portrait, portrait_and_series, starts

import sweepkit as sk
from sweepkit.plot import time_series

SET_1 = sk.load_model("two_prey")
SET_2 = sk.load_model("two_prey", preset="bistable")
STARTS = starts(SET_1, (0.5, 0.5, 0.5), (0.9, 0.2, 0.8), (0.1, 0.9, 0.1), (0.2, 0.3, 0.9))
# Some in each basin of set 2.
BOTH_SIDES = starts(SET_2, (0.1, 0.8, 0.5), (0.5, 0.5, 0.2), (0.8, 0.01, 0.5), (0.9, 0.05, 0.1))


def fear_map(points):
    fears = {"m1": np.linspace(0, 1, points), "m5": np.linspace(0, 1, points)}
    first = sk.plot.regime_map(sk.atlas(SET_1, fears), boundaries=True, title="set 1")
    return first + sk.plot.regime_map(sk.atlas(SET_2, fears), boundaries=True, title="set 2")


def figures(points):
    return {
        "fig01": lambda: each(time_series, SET_1, STARTS, {"m1": 0, "m5": 0}, {}, {"m1": 1}, {"m5": 0.3}),
        "fig02": lambda: each(portrait, SET_1, STARTS, {"m3": 10}),
        "fig03": lambda: portrait_and_series(SET_1, STARTS, {"m4": 0.75}, {"m4": 1.25}),
        "fig04": lambda: portrait_and_series(SET_1, STARTS, {"m6": 0.75}, {"m6": 1}),
        "fig05": lambda: portrait_and_series(SET_1, STARTS, {"m7": 0.9}),
        "fig06": lambda: portrait_and_series(SET_1, STARTS, {"m7": 1}),
        "fig07": lambda: portrait_and_series(SET_1, STARTS, {"m8": 0.5}),
        "fig08": lambda: portrait_and_series(SET_1, STARTS, {"m9": 2}),
        "fig09": lambda: each(portrait, SET_1, STARTS, {"m10": 0.4}, duration=5000),
        "fig10": lambda: each(portrait, SET_2, BOTH_SIDES, {"m1": 0, "m5": 0}, {"m1": 0.5, "m5": 0.5}),
        "fig11": lambda: portrait_and_series(SET_2, BOTH_SIDES, {"m1": 0.2, "m5": 0}, {"m1": 0, "m5": 0.2}),
        "map": lambda: fear_map(points),
    }


if __name__ == "__main__":
    main("two_prey", __doc__, figures, quick=["fig05", "map"])
