"""Time series."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import xarray as xr

from sweepkit._sweep.results import model_of
from sweepkit.plot import _palette
from sweepkit.plot._frame import Frame, dimension
from sweepkit.plot._marks import DASHES, joined, line
from sweepkit.plot._runs import Runs


def time_series(
    runs: xr.Dataset | Mapping[str, xr.Dataset],
    states: str | Sequence[str] | None = None,
    *,
    panels: bool = False,
    log: bool = False,
    title: str | None = None,
) -> Any:
    """Draw states against time.

    Parameters
    ----------
    runs
        What `sk.trajectory` returns, or a dict of those by legend entry, to compare them.
    states
        Those to draw; by default all. A state keeps its colour whichever others are drawn.
    panels
        Give each state its own panel, as a comparison always does.
    log
        Use a logarithmic axis, which shows deep troughs and slow extinctions.
    """
    drawn = Runs.of(runs, states)
    if len(drawn.states) > 1 and (panels or "" not in drawn.groups):
        stack = [
            _panel(drawn, [state], (4.4, 1.3), log, title if state == drawn.states[0] else None)
            for state in drawn.states
        ]
        return hv.Layout(stack).cols(1).opts(sublabel_format="", backend="matplotlib")
    return _panel(drawn, drawn.states, (3.9, 2.4), log, title)


def _panel(
    runs: Runs, states: list[str], size: tuple[float, float], log: bool, title: str | None
) -> hv.Overlay:
    if len(states) == 1:
        y = dimension(states[0], runs.label(states[0]))
    else:
        y = dimension(
            "value_", "density" if set(states) <= set(model_of(runs.first).populations) else "value"
        )
    labels = tuple(map(runs.label, states))
    frame = Frame(dimension("time"), y, size, title or "", logy=log, padding=(0, 0.05), verbatim=labels)
    layers = []
    for number, group in enumerate(runs.groups):
        for state, label in zip(states, labels, strict=True):
            paths = runs.paths(group, ["time", state])
            index = number if group else runs.all_states.index(state)
            layers.append(
                line(
                    frame,
                    *joined(paths).T,
                    label=group or (label if len(states) > 1 else ""),
                    colour=_palette.series(index),
                    dash=DASHES[index // _palette.SERIES_COLOURS % len(DASHES)],
                    width=1.1 if len(paths) == 1 else 0.8,
                    hover=True,
                )
            )
    return hv.Overlay(layers)
