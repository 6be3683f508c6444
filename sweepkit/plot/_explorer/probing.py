"""What the explorer computes: the run under a click, and a new sweep of the visible region."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from sweepkit._analysis.atlas.atlas import atlas
from sweepkit._analysis.orbits.trajectory import trajectory
from sweepkit._sweep.classify import classify
from sweepkit._sweep.results import (
    atlas_starts,
    is_atlas,
    model_of,
    run_inputs,
    settings_of,
    single_run,
    swept_names,
)
from sweepkit._sweep.sweep import sweep
from sweepkit._verdict.regimes import Regime
from sweepkit.plot._drawing.axes import Axis
from sweepkit.plot._maps.view import View
from sweepkit.plot._runs.portraits import phase_portrait
from sweepkit.plot._runs.series import time_series


def cell_at(ds: xr.Dataset, view: View, x: float, y: float) -> xr.Dataset:
    """The cell that holds a point of the map or, in a table, the dot nearest to it."""
    clicked = [(axis, at) for axis, at in ((view.x, x), (view.y, y)) if axis]
    if view.scattered:
        distance = sum((_along(axis, axis.values) - _along(axis, at)) ** 2 for axis, at in clicked)
        return ds.isel(run=view.x.positions[np.argmin(distance)])
    return ds.isel(
        {axis.name: axis.positions[np.searchsorted(axis.edges[1:-1], at)] for axis, at in clicked},
        missing_dims="ignore",
    )


def _along(axis: Axis, values: Any) -> Any:
    """The share of the axis' length at which values are drawn."""
    scale = np.log if axis.log else np.asarray
    low, high = scale(np.array(axis.limits))
    return (scale(values) - low) / (high - low)


def examined(run: xr.Dataset) -> tuple[str, list[Any]]:
    """One run's verdict in words, with its time series and its phase portrait."""
    model, (parameters, initial), settings = model_of(run), single_run(run), settings_of(run)
    values = parameters | initial
    lines = [", ".join(f"{name} = {values[name]:.6g}" for name in swept_names(run).values())]
    if run.regime.values == Regime.PENDING:
        lines.append("Still pending in the sweep; this verdict was computed just now.")
    lines.append(str(classify(model, parameters, initial, **asdict(settings))))

    path = trajectory(model, parameters, initial, tolerance=settings.tolerance)
    figures = [time_series(path)]
    if len(model.states) > 1:
        figures.append(phase_portrait(path, equilibria=None if len(model.states) <= 4 else False))
    return "\n".join(lines), figures


def swept_again(
    cell: xr.Dataset, view: View, visible: Mapping[str, tuple[float, float] | None], points: int
) -> xr.Dataset:
    """Sweep what is `visible` of each axis, with every other input as in `cell`. Nothing is stored."""
    model = model_of(cell)
    axes = {
        cell[axis.name].attrs["sweeps"]: _values(axis, visible.get(axis.name), points)
        for axis in (view.x, view.y)
        if axis
    }
    parameters, initial = (rows.reshape(cell.regime.size, -1) for rows in run_inputs(cell))

    def unswept(names: Any, row: np.ndarray) -> dict[str, float]:
        return {name: float(value) for name, value in zip(names, row, strict=True) if name not in axes}

    starts = [unswept(model.states, row) for row in (atlas_starts(cell) if is_atlas(cell) else initial)]
    return (atlas if is_atlas(cell) else sweep)(
        model,
        axes,
        parameters=unswept(model.parameters, parameters[0]),
        initial=starts if "start" in cell.dims or is_atlas(cell) else starts[0],
        progress=False,
        **asdict(settings_of(cell)),
    )


def _values(axis: Axis, visible: tuple[float, float] | None, points: int) -> np.ndarray:
    low, high = sorted(visible or axis.limits)
    # The outer cells reach beyond the swept values, perhaps to negative ones that mean nothing.
    first, last = axis.values.min(), axis.values.max()
    if first >= 0 > low and high > 0:
        low = 0
    if axis.limits[0] <= low < first < high:
        low = first
    if low < last < high <= axis.limits[1]:
        high = last
    return np.geomspace(low, high, points) if axis.log else np.linspace(low, high, points)
