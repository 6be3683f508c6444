"""Abdullah and Bahlool (2024), prey, predator and scavenger: figures 1 to 9, and a map of fear and refuge."""

import holoviews as hv
import numpy as np
from drawing import main, portrait, portrait_and_series, starts

import sweepkit as sk

MODEL = sk.load_model("scavenger")
STARTS = starts(MODEL, (0.5, 0.5, 0.5), (0.9, 0.2, 0.8), (0.2, 0.8, 0.1), (0.1, 0.1, 0.4))


def default_runs():
    runs = sk.trajectory(MODEL, initial=STARTS)
    series = [sk.plot.time_series(runs, states) for states in ("x", "y", "z", None)]
    return hv.Layout([*series, portrait(runs)]).cols(2)


def two_values(name, first, second):
    return portrait_and_series(MODEL, STARTS, {name: first}, {name: second})


def fear_map(points):
    # The scaling absorbs the refuge c, so this takes the dimensional form, and starts below Y, Z = 1/c.
    axes = {"f": np.linspace(0, 40, points), "c": np.linspace(0, 8, points)}
    ds = sk.atlas("scavenger_dimensional", axes, initial={"Y": 0.1, "Z": 0.1})
    return sk.plot.regime_map(ds, boundaries=True) + sk.plot.variable_map(ds, "average", state="X")


def figures(points):
    return {
        "fig01": default_runs,
        "fig02": lambda: portrait_and_series(MODEL, None, {}),
        "fig03": lambda: two_values("w0", 2, 12),
        "fig04": lambda: two_values("w1", 0.1, 1.9),
        "fig05": lambda: two_values("w2", 0.2, 1.9),
        "fig06": lambda: two_values("w3", 0.93, 0.34),
        "fig07": lambda: two_values("w4", 0.03, 0.4),
        "fig08": lambda: two_values("w6", 0.26, 0.15),
        "fig09": lambda: two_values("w8", 0.3, 0.41),
        "map": lambda: fear_map(points),
    }


if __name__ == "__main__":
    main("scavenger", __doc__, figures, quick=["fig02", "map"])
