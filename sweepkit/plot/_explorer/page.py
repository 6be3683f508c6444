"""A page on which to click through a sweep, zoom in on it and sweep again."""

import asyncio
import html
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
import xarray as xr
from bokeh.models import ColumnDataSource, CustomJS

from sweepkit._errors import SweepkitError
from sweepkit._sweep.planning.atlas import EMPTY
from sweepkit._sweep.results import as_dataset, axes_of, cell_dims, is_atlas, layer_of, model_of
from sweepkit._verdict.regimes import Regime
from sweepkit.plot._explorer.probing import cell_at, examined, swept_again
from sweepkit.plot._maps.named import map_names, named_map
from sweepkit.plot._maps.view import IMAGE_CELLS, View, ViewOptions, drawable, view_of

NO_AXIS = "(none)"
MOST_LISTED_STARTS = 200
FEWEST_POINTS = 64
WIDTH = 190
HINT = "Click a cell to see its run. Zoom with the wheel or the box tool, then re-sweep the view."


def explorer(ds: Any) -> pn.viewable.Viewable:
    """A Panel page for a sweep, an atlas or the path of its store. It shows in a notebook as it is.

    Choose the axes and the variable, click a cell for its verdict, time series and phase portrait,
    and sweep the zoomed view again at full resolution. The store is never changed.
    """
    return Explorer(as_dataset(ds)).page


class Explorer:
    def __init__(self, ds: xr.Dataset) -> None:
        self.history = [ds]  # the sweep, then each re-sweep
        self.view: View
        self.cell: xr.Dataset | None = None
        self.visible = hv.streams.RangeXY()
        self.sliders: dict[str, Any] = {}
        self._adjusting = False

        self.layer = layer_of(ds)  # `self.start` chooses along it
        self.x, self.y, self.variable, self.state, self.start = (
            pn.widgets.Select(label=name, width=WIDTH)
            for name in ("X axis", "Y axis", "Variable", "State", self.layer.capitalize())
        )
        self.points = pn.widgets.IntInput(label="Points along an axis", start=2, end=IMAGE_CELLS, width=WIDTH)
        self.again = pn.widgets.Button(label="Re-sweep this view", color="primary", width=WIDTH)
        self.back = pn.widgets.Button(label="Back", width=WIDTH)
        self.slider_box = pn.Column()
        self.status = pn.pane.HTML(css_classes=["sweepkit-status"], width=600)
        self.map = pn.pane.HoloViews(backend="bokeh", linked_axes=False, css_classes=["sweepkit-map"])
        self.verdict = pn.pane.Str(css_classes=["sweepkit-verdict"], styles={"font-size": "13px"})
        self.details = pn.Column(self.start, self.verdict, min_width=200, min_height=80)
        self.figures = pn.FlexBox(css_classes=["sweepkit-run"])

        for widget in (self.x, self.y):
            widget.param.watch(self._axes_chosen, "value")
        for widget in (self.variable, self.state):
            widget.param.watch(self._redraw, "value")
        self.start.param.watch(self._show_run, "value")
        self.again.on_click(self._sweep_again)
        self.back.on_click(self._go_back)

        controls = (
            self.x,
            self.y,
            self.variable,
            self.state,
            self.slider_box,
            self.points,
            self.again,
            self.back,
        )
        self.page = pn.Column(
            pn.pane.HTML(f"<h2>{html.escape(model_of(ds).title or 'Sweep')}</h2>"),
            pn.FlexBox(pn.Row(pn.Column(*controls), pn.Column(self.map, self.status)), self.details),
            self.figures,
            sizing_mode="stretch_width",
        )
        self._open()
        self.points.value = int(np.clip(len(self.view.x.values), FEWEST_POINTS, IMAGE_CELLS))

    @property
    def ds(self) -> xr.Dataset:
        return self.history[-1]

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Set widgets without redrawing for each."""
        self._adjusting = True
        try:
            yield
        finally:
            self._adjusting = False

    @contextmanager
    def _working(self, part: Any) -> Iterator[None]:
        part.loading = True
        try:
            yield
        except SweepkitError as error:
            self._say(f"Error: {error}")
        finally:
            part.loading = False

    def _say(self, words: str) -> None:
        self.status.object = html.escape(words)

    def _open(self) -> None:
        """Offer what the latest sweep has."""
        dims = cell_dims(self.ds)
        inputs = drawable(self.ds, dims)
        view = view_of(self.ds, dims, {}, warn=False)
        # The map's axes are the sweep's: starts in them give basins, and starts behind them a count.
        states = not is_atlas(self.ds) and set(axes_of(self.ds).values()) & set(model_of(self.ds).states)
        unfit = {"fractions", "attractors" if states else "", "basins" if "start" in self.ds.dims else ""}
        variables = [name for name in map_names(self.ds) if name not in unfit]
        with self._quietly():
            kept = self.x.value in inputs and self.y.value in [*inputs, NO_AXIS]
            x, y = (self.x.value, self.y.value) if kept else (view.x.name, view.y.name if view.y else NO_AXIS)
            self.x.param.update(options=inputs, value=x)
            self.y.param.update(options=inputs if view.y else [NO_AXIS], value=y)
            self.variable.param.update(options=variables)
            self.state.param.update(options=list(model_of(self.ds).states))
            self.variable.value = self.variable.value if self.variable.value in variables else variables[0]
            self.state.value = self.state.value or self.state.options[0]
        self.back.disabled = len(self.history) == 1
        self._make_sliders()

    def _axes_chosen(self, event: Any) -> None:
        if self._adjusting:
            return
        if self.x.value == self.y.value:
            with self._quietly():
                (self.y if event.obj is self.x else self.x).value = event.old
        self._make_sliders()

    def _make_sliders(self) -> None:
        self.sliders = {}
        for name in self.ds.regime.dims:
            if name not in (self.x.value, self.y.value, self.layer, "run"):
                values = self.ds[name].values
                positions = {f"{values[index]:.8g}": int(index) for index in np.argsort(values)}
                slider = pn.widgets.DiscreteSlider(
                    label=html.escape(str(name)), options=positions, width=WIDTH
                )
                slider.param.watch(self._redraw, "value_throttled")
                self.sliders[str(name)] = slider
        self.slider_box.objects = list(self.sliders.values())
        self._redraw()

    def _slice(self) -> xr.Dataset:
        return self.ds.isel({name: slider.value for name, slider in self.sliders.items()})

    def _redraw(self, event: Any = None) -> None:
        if self._adjusting:
            return
        ds, name = self._slice(), self.variable.value
        options: ViewOptions = {"x": self.x.value, "y": None if self.y.value == NO_AXIS else self.y.value}
        self.view = view_of(ds, cell_dims(ds), options)
        self.state.visible = name in ds and "state" in ds[name].dims
        self.cell, self.verdict.object, self.figures.objects, self.start.visible = None, "", [], False
        self._say(HINT)
        with self._working(self.map):
            if name != "regime" and (name in ds or name == "richness"):
                dims = ds[name if name in ds else "survives"].dims
                firsts = {
                    dim: 0
                    for dim in (self.layer, "exponent")
                    if dim in dims and (self.view.y or dim == self.layer)
                }
                ds = ds.isel(firsts)
                if firsts:
                    self._say(f"{HINT} This is {name} for the first {' and '.join(firsts)}.")
            figure = named_map(ds, name, self.state.value if self.state.visible else None, **options)
            cells = figure.traverse(specs=[hv.Element])[0]
            hooks = cells.opts.get(backend="bokeh", defaults=False).kwargs["hooks"]
            cells.opts(hooks=[*hooks, _mark_clicks], backend="bokeh")
            self.visible = hv.streams.RangeXY(source=cells)
            self._taps = hv.streams.SingleTap(source=cells)
            self._taps.add_subscriber(self._clicked)
            self.map.object = figure

    def _clicked(self, x: float | None, y: float | None) -> None:
        if x is None or y is None:
            return
        self.cell = cell_at(self._slice(), self.view, x, y).compute()
        if self.layer in self.cell.dims:
            regimes = self.cell.regime.values
            if is_atlas(self.cell):
                regimes = regimes[: max(1, int(self.cell.n_attractors))]
            if regimes[0] == EMPTY:
                self.verdict.object = "No start has reached an attractor in this cell."
                self.figures.objects, self.start.visible = [], False
                return
            listed = sorted(
                {*range(len(regimes))[:MOST_LISTED_STARTS], *np.unique(regimes, return_index=True)[1]}
            )
            starts = {
                f"{index}: {Regime(regimes[index]).name.lower().replace('_', ' ')}": int(index)
                for index in listed
            }
            with self._quietly():
                self.start.param.update(options=starts, value=0, visible=True)
        self._show_run()

    def _show_run(self, event: Any = None) -> None:
        if self._adjusting or self.cell is None:
            return
        with self._working(self.details):
            run = self.cell.isel({self.layer: self.start.value}, missing_dims="ignore")
            self.verdict.object, figures = examined(run)
            self.figures.objects = [
                pn.pane.HoloViews(figure, backend="bokeh", linked_axes=False) for figure in figures
            ]

    async def _sweep_again(self, event: Any) -> None:
        view = self.view
        if view.scattered and self.cell is None:
            self._say("Click a run first: the new grid takes its other inputs from that run.")
            return
        cell = self.cell if self.cell is not None else cell_at(self._slice(), view, view.x.values[0], 0)
        visible = {
            view.x.name: self.visible.x_range,
            **({view.y.name: self.visible.y_range} if view.y else {}),
        }
        self.again.disabled = True
        try:
            with self._working(self.map):
                self._say("Sweeping\N{HORIZONTAL ELLIPSIS}")
                self.history.append(
                    await asyncio.to_thread(
                        swept_again, cell, view, visible, self.points.value or FEWEST_POINTS
                    )
                )
                self._open()
                ranges = (
                    f"{name} from {self.ds[name].values[0]:.6g} to {self.ds[name].values[-1]:.6g}"
                    for name in visible
                )
                count, unit = (
                    (self.ds.n_attractors.size, "cells")
                    if is_atlas(self.ds)
                    else (self.ds.regime.size, "runs")
                )
                self._say(f"Re-swept {count:,} {unit}: {', '.join(ranges)}.")
        finally:
            self.again.disabled = False

    def _go_back(self, event: Any) -> None:
        if len(self.history) > 1:
            self.history.pop()
            self._open()


def _mark_clicks(plot: Any, element: Any) -> None:
    """The browser moves the ring itself, so that the map keeps its zoom."""
    if "ring" in plot.handles:
        return
    ring = plot.handles["ring"] = ColumnDataSource({"x": [], "y": []}, syncable=False)
    for colour, width in (("white", 4), ("black", 2)):
        plot.state.scatter(
            source=ring,
            x="x",
            y="y",
            size=12,
            fill_color=None,
            line_color=colour,
            line_width=width,
            level="annotation",
        )
    plot.state.js_on_event(
        "tap", CustomJS(args={"ring": ring}, code="ring.data = {x: [cb_obj.x], y: [cb_obj.y]}")
    )
    plot.state.toolbar.active_scroll = next(
        tool for tool in plot.state.tools if type(tool).__name__ == "WheelZoomTool"
    )
