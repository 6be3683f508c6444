"""Write a figure to a file, with no browser and no network."""

import io
import os
import re
import warnings
from base64 import b64encode
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib
import panel as pn
from matplotlib import pyplot
from panel.io.resources import CDN_DIST, DIST_DIR

from sweepkit._errors import SweepkitError
from sweepkit._figure_paths import figure_format
from sweepkit.plot._drawing.frame import (
    FULL_WIDTH,
    PIXELS_PER_INCH,
    options_changed_on_screen,
    options_of,
)
from sweepkit.plot._drawing.marks import PIXELS_PER_POINT
from sweepkit.plot._maps.view import MOST_PANELS, columns_for, spread

# Journals ask for embedded TrueType fonts, and text that can still be edited.
_PRINT_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "sweepkit"}
_REMOTE_ICON = re.compile(r'<link rel="[\w-]*icon"[^>]*>')
_REMOTE_STYLE = re.compile(rf'"url":\s*"{re.escape(CDN_DIST)}([\w/.-]+\.css)[^"]*"')
_NO_DATE = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}

# Options that mean the same to both backends.
_COMMON = {
    *("title", "xlabel", "ylabel", "clabel", "xlim", "ylim", "clim", "logx", "logy", "logz"),
    *("xticks", "yticks", "xaxis", "yaxis", "invert_xaxis", "invert_yaxis"),
    *("show_legend", "show_grid", "color", "alpha", "cmap"),
}


def save(figure: Any, path: str | os.PathLike[str], *, dpi: float = 300) -> None:
    """Write a figure as PNG, SVG, PDF or self-contained HTML, as the suffix of `path` says.

    The static formats show sliders as panels. Titles, labels, limits, colours and sizes that were
    set with `.opts` carry over to them.
    """
    kind = figure_format(path)
    if not isinstance(figure, hv.core.Dimensioned):
        raise SweepkitError(
            f"save takes a figure, not a {type(figure).__name__}; "
            'write sk.plot.save(sk.plot.regime_map(ds), "map.png").'
        )
    if not 10 <= dpi <= 2400:
        raise SweepkitError(f"dpi must be from 10 to 2400, not {dpi!r}; 300 suits print.")
    path = Path(path).expanduser()
    # Drawing comes first, so that a failure leaves an earlier file as it was.
    path.write_bytes(_as_page(figure, path.stem) if kind == "html" else _as_picture(figure, kind, dpi))


def _as_page(figure: Any, title: str) -> bytes:
    page = io.StringIO()
    pane = pn.pane.HoloViews(figure, backend="bokeh", widget_location="bottom")
    pane.layout.save(page, title=title, resources="inline", embed=True, progress=False)
    # Even with inline resources, Panel leaves icons and style sheets on its own server.
    return _REMOTE_STYLE.sub(_inlined_style, _REMOTE_ICON.sub("", page.getvalue())).encode()


def _inlined_style(link: re.Match[str]) -> str:
    return f'"url":"data:text/css;base64,{b64encode((DIST_DIR / link[1]).read_bytes()).decode()}"'


def _as_picture(figure: Any, kind: str, dpi: float) -> bytes:
    picture = io.BytesIO()
    # HoloViews leaves pyplot's interactive mode off, after which a notebook shows none of the user's own
    # plots. `ioff` restores the mode, which pyplot settles with its first figure.
    pyplot.close(pyplot.figure())
    with pyplot.ioff(), matplotlib.rc_context(_PRINT_SETTINGS):
        drawn = hv.renderer("matplotlib").get_plot(_for_print(_as_panels(figure))).state
        drawn.savefig(
            picture, format=kind, dpi=dpi, bbox_inches="tight", pad_inches=0.05, metadata=_NO_DATE[kind]
        )
    return picture.getvalue()


def _as_panels(figure: Any) -> Any:
    """Paper has no sliders."""
    parts = list(figure) if isinstance(figure, hv.Layout) else [figure]
    if not any(type(part) is hv.HoloMap for part in parts):
        return figure
    panels = []
    for part in parts:
        slides = part.values() if type(part) is hv.HoloMap else [part]
        if len(slides) > MOST_PANELS:
            warnings.warn(
                f"Drawing {MOST_PANELS} of {len(slides)} slider positions; select others with ds.sel, "
                "or save as HTML.",
                stacklevel=4,
            )
        panels += [slides[number] for number in spread(len(slides), MOST_PANELS)]
    if len(panels) == 1:
        return panels[0]
    if all(_is_strip(panel) for panel in panels):
        return hv.Layout(panels).cols(1)
    return hv.Layout([panel.map(_shrunk, [hv.Element]) for panel in panels]).cols(columns_for(len(panels)))


def _is_strip(panel: Any) -> bool:
    first = panel.traverse(specs=[hv.Element])[0]
    aspect = first.opts.get(backend="matplotlib", defaults=False).kwargs.get("aspect")
    return isinstance(aspect, float) and aspect > 3


def _shrunk(element: Any) -> Any:
    size = element.opts.get(backend="matplotlib", defaults=False).kwargs.get("fig_size", 100)
    return element.opts(fig_size=size * 0.6 if size >= 100 else size, backend="matplotlib", clone=True)


def _for_print(figure: Any) -> Any:
    """A copy whose Matplotlib options follow what the user set for the screen."""
    if hv.Store.current_backend != "bokeh":
        return figure
    return figure.map(_carried_over, [hv.Element, hv.Overlay, hv.NdOverlay, hv.Layout])


def _carried_over(part: Any) -> Any:
    screen = options_changed_on_screen(part)
    options = {name: screen[name] for name in _COMMON & screen.keys()}
    if isinstance(width := screen.get("line_width"), int | float):
        options["linewidth"] = width / PIXELS_PER_POINT
    if isinstance(dash := screen.get("line_dash"), str):
        options["linestyle"] = dash.replace("dotdash", "dashdot")
    if isinstance(size := screen.get("size"), int | float):
        options["s"] = (size / PIXELS_PER_POINT) ** 2
    if "line_color" in screen and isinstance(part, hv.Curve):
        options["color"] = screen["line_color"]
    width, height = (screen.get(f"frame_{side}") or screen.get(side) for side in ("width", "height"))
    if width:
        options["fig_size"] = 100 * width / PIXELS_PER_INCH / FULL_WIDTH
    if width and height:
        options["aspect"] = width / height
    if isinstance(part, hv.Overlay) and width:
        size = {name: options[name] for name in ("fig_size", "aspect") if name in options}
        part = part.map(lambda layer: layer.opts(backend="matplotlib", clone=True, **size), [hv.Element])
    known = options_of(part, "matplotlib")
    options = {name: value for name, value in options.items() if name in known}
    return part.opts(backend="matplotlib", clone=True, **options) if options else part
