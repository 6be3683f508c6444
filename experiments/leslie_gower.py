"""Maghool and Naji (2021), a Leslie-Gower food web: figures 1 to 16, and a map of fear and group defence."""

import holoviews as hv
import numpy as np
from drawing import compared, main, portrait, portrait_and_series, projections, starts

import sweepkit as sk

MODEL = sk.load_model("leslie_gower")
CHAOTIC = sk.load_model("leslie_gower", preset="chaotic")
STARTS = starts(MODEL, (0.8, 0.7, 0.6), (0.3, 0.2, 0.5), (0.9, 0.1, 0.2), (0.4, 0.6, 0.1))


def overlaid(name, *values, duration=800):
    runs = compared(MODEL, name, values, duration)
    return portrait(runs) + sk.plot.time_series(runs, "y")


def chaos(duration, start=None):
    """Without the first moments, in which z leaps to five times its later peaks."""
    return sk.trajectory(CHAOTIC, initial=start, duration=duration).sel(time=slice(20, None))


def attractor():
    run = chaos(4000).sel(time=slice(500, None))
    return hv.Layout([sk.plot.phase_portrait(run), *projections(run)]).cols(2)


def nearby_starts():
    points = [(0.8, 0.7, 0.6), (0.81, 0.71, 0.61)]
    runs = {f"from {point}": chaos(800, *starts(CHAOTIC, point)) for point in points}
    return sk.plot.time_series(runs)


def diagram(name, low, high, points):
    return sk.plot.orbit_diagram(
        sk.orbit_diagram(CHAOTIC, name, np.linspace(low, high, 2 * points), state="z")
    )


def fear_map(points):
    points //= 2  # chaos and slow cycles take long to confirm
    fear = np.linspace(0, 1.6, points)
    calm = sk.atlas(MODEL, {"a1": fear, "a3": np.linspace(0, 2, points)})
    wild = sk.atlas(CHAOTIC, {"a1": fear, "a3": np.linspace(0, 6, points)})
    maps = [sk.plot.regime_map(calm, title="set (89)"), sk.plot.regime_map(wild, title="set (90)")]
    return hv.Layout([panel.opts(ylabel="prey's group defence (a3)") for panel in maps])


def figures(points):
    return {
        "fig01": lambda: portrait_and_series(MODEL, STARTS, {}),
        "fig02": lambda: portrait_and_series(MODEL, STARTS, {"a1": 2}),
        "fig03": lambda: overlaid("a3", 0.5, 1, 5, duration=10_000),
        "fig04": lambda: portrait_and_series(MODEL, None, {"a5": 20}),
        "fig05": lambda: overlaid("a6", 0.1, 0.5, 0.75),
        "fig06": lambda: overlaid("a9", 0.01, 0.15, 0.25),
        "fig07": lambda: portrait_and_series(MODEL, STARTS, {"a11": 0.24}, {"a11": 1}),
        "fig08": lambda: portrait_and_series(MODEL, STARTS, {"a12": 0.1}, {"a12": 1.25}),
        "fig09": attractor,
        "fig10": lambda: sk.plot.time_series(chaos(1500), panels=True),
        "fig11": nearby_starts,
        "fig12": lambda: diagram("a1", 0.7, 1.1, points),
        "fig13": lambda: diagram("a7", 0.1, 2, points),
        "fig14": lambda: diagram("a9", 0.01, 0.1, points),
        "fig15": lambda: diagram("a12", 0.01, 6, points),
        "fig16": lambda: diagram("a13", 1, 8, points),
        "map": lambda: fear_map(points),
    }


if __name__ == "__main__":
    main("leslie_gower", __doc__, figures, quick=["fig11", "fig15", "map"])
