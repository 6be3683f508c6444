"""Bifurcation curves, to draw over a map."""

from collections.abc import Collection
from typing import Any

import holoviews as hv
import pandas as pd

from sweepkit._errors import SweepkitError
from sweepkit.plot._drawing.frame import Frame, dimension
from sweepkit.plot._drawing.marks import joined, legend_holder, line, overlay

_LOOKS = {
    "transcritical": ("transcritical", "solid"),
    "hopf": ("Hopf", "dashed"),
    "fold": ("fold", "dotted"),
    "pitchfork": ("pitchfork", "dashdot"),
}


def boundaries(curves: pd.DataFrame, *, x: str | None = None, y: str | None = None) -> hv.Overlay:
    """Draw the curves from `sk.boundaries`, one style of line for each type.

    `regime_map(ds, boundaries=True)` does this in one call. Here they go over any other map:

        sk.plot.variable_map(ds, "lyapunov") * sk.plot.boundaries(sk.boundaries(ds))
    """
    if not isinstance(curves, pd.DataFrame) or "axes" not in curves.attrs:
        raise SweepkitError("boundaries draws the table that sk.boundaries(ds) returns; call that first.")
    x = x or next(name for name in curves.attrs["axes"] if name != y)
    y = y or next(name for name in curves.attrs["axes"] if name != x)
    frame = Frame(dimension(x), dimension(y))
    return overlay([*curve_lines(curves, frame, x, y, set(curves["type"])), legend_holder(frame)])


def curve_lines(
    curves: pd.DataFrame, frame: Frame, x: str, y: str, kinds: Collection[str], keyed: bool = True
) -> list[Any]:
    """A line for each of `kinds`, even an empty one, so that all panels and slides have one legend."""
    if x not in curves or y not in curves:
        along = " and ".join(curves.attrs.get("axes", ["other inputs"]))
        raise SweepkitError(f"These curves run along {along}, not {x} and {y}; compute them from this map.")
    lines = []
    for kind, (label, dash) in _LOOKS.items():
        if kind in kinds:
            pieces = curves[curves["type"] == kind].groupby("curve")
            path = joined(piece[[x, y]].to_numpy(float) for _, piece in pieces)
            lines.append(line(frame, *path.T, label=label if keyed else "", dash=dash, cased=True))
    return lines
