"""Al-Momen and Naji (2023), a food chain: figures 1 to 7, table 3, and a map of fear and cooperation."""

import holoviews as hv
import numpy as np
from drawing import caption, main, portrait, projections, starts

import sweepkit as sk

MODEL = sk.load_model("food_chain")
STARTS = starts(MODEL, (0.5, 0.5, 0.5), (0.9, 0.2, 0.8), (0.2, 0.8, 0.1), (0.1, 0.1, 0.4))
VIEW = {"x": (-0.04, 1), "y": (-0.03, 0.7), "z": (-0.03, 0.7)}


def default_runs():
    runs = sk.trajectory(MODEL, initial=STARTS)
    return hv.Layout([*projections(runs), portrait(runs), sk.plot.time_series(runs)]).cols(3)


def planes(name, *values):
    """For each value, the flow in the three planes through the attractor."""
    panels = []
    for value in values:
        case = {name: value}
        run, rest = sk.trajectory(MODEL, case), sk.classify(MODEL, case).final
        for *plane, third in ("xyz", "xzy", "yzx"):
            at, title = {third: rest[third]}, caption(case)
            panels.append(
                sk.plot.phase_portrait(run, plane, at=at, streamlines=True, limits=VIEW, title=title)
            )
    return hv.Layout(panels).cols(3)


def table_3(points):
    """The top predator's density along the six parameters that the paper describes in words."""
    values = np.geomspace(0.1, 100, points)
    sweeps = [sk.sweep(MODEL, {name: values}) for name in ("w3", "w4", "w7", "w8", "w9", "w12")]
    curves = [sk.plot.variable_map(ds, "average", state="z") for ds in sweeps]
    return hv.Layout([curve.opts(ylim=(-0.01, 0.25), ylabel="top predator (z)") for curve in curves]).cols(2)


def fear_map(points):
    """The attractors, and the two basins at a point where cooperation keeps a predator that cannot invade."""
    axes = {"w1": np.linspace(0, 8, points), "w9": np.linspace(0, 40, points)}
    ds = sk.atlas(MODEL, axes)
    case = {"w1": 5, "w9": 20}
    basins = sk.sweep(MODEL, {"y": np.geomspace(0.01, 1, points), "z": np.geomspace(0.001, 1, points)}, case)
    title = f"{caption(case)}, from x = 0.5"
    return sk.plot.regime_map(ds, boundaries=True) + sk.plot.basin_map(basins, title=title)


def figures(points):
    return {
        "fig01": default_runs,
        "fig02": lambda: planes("w2", 0.3, 0.6, 0.95, 1.1),
        "fig03": lambda: planes("w5", 0.9, 0.2, 0.08),
        "fig04": lambda: planes("w6", 0.2, 0.55, 0.8),
        "fig05": lambda: planes("w10", 0.8, 0.2),
        "fig06": lambda: planes("w11", 0.1, 0.4),
        "fig07": lambda: planes("w1", 0.5, 5),
        "table3": lambda: table_3(points),
        "map": lambda: fear_map(points),
    }


if __name__ == "__main__":
    main("food_chain", __doc__, figures, quick=["fig07", "map"])
