"""Put Matplotlib's legends and colour bars beside their panels, and draw a shared one only once."""

from dataclasses import dataclass, field
from math import ceil
from typing import Any

from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from sweepkit.plot._drawing.palette import INK

POINTS = 8
ROW_INCHES = 0.17
BAR_INCHES = 0.12
HATCHES = "\\/"  # for a second colour in one area, and for a third
STRIPE_POINTS = (2.6, 1.8)  # about half of the space between the first stripes, and a third
STRIP_INCHES = 0.6  # a lower panel has its legend below


@dataclass
class Panel:
    """Matplotlib axes, with their size in inches and what explains their colours."""

    axes: Any
    width: float
    height: float
    swatches: dict[str, tuple[str, ...]] = field(default_factory=dict)  # a colour, and those of its stripes
    scale: Any = None  # the artist whose colours need a bar
    scale_options: dict[str, Any] = field(default_factory=dict)
    entries: dict[str, Any] = field(default_factory=dict)
    bar: Any = None
    verbatim: set[str] = field(default_factory=set)

    def keep_verbatim(self, *texts: Any) -> None:
        """A dollar in a model's label is a dollar, while the user's own labels may hold mathematics."""
        for text in texts:
            if text.get_text() in self.verbatim:
                text.set_parse_math(False)


def place_keys(panels: dict[tuple[int, int], Panel]) -> None:
    """Of the panels that would show the same legend or bar, the top right one does, or the last strip."""
    shown: list[object] = []
    strips = all(panel.height < STRIP_INCHES for panel in panels.values())
    for cell in sorted(panels, key=lambda cell: (-cell[0] if strips else cell[0], -cell[1])):
        panel = panels[cell]
        _take_legend(panel)
        if panel.scale is not None:
            scale = (panel.scale_options, panel.scale.get_clim(), panel.scale.get_cmap().name)
            if scale not in shown and panel.bar is None:
                _draw_bar(panel)
            shown.append(scale)
        legend = {(label, _look(handle)) for label, handle in panel.entries.items()}
        if legend and legend not in shown:
            _draw_legend(panel)
            shown.append(legend)


def _take_legend(panel: Panel) -> None:
    legend = panel.axes.get_legend()
    if legend is None:
        return
    if legend.get_visible() and legend.get_gid() != "placed":
        labels = [text.get_text() for text in legend.get_texts()]
        panel.entries = dict(zip(labels, legend.legend_handles, strict=True))
        for label in panel.swatches.keys() & panel.entries.keys():
            panel.entries[label] = _key(*panel.swatches[label])
    # HoloViews still measures the legend it made, so that must stay in the figure.
    legend.set(visible=False, in_layout=False, clip_on=True, clip_box=panel.axes.bbox)


def striped(way: int, colour: str) -> dict[str, Any]:
    """The options of a patch that is nothing but stripes."""
    return {
        "hatch": HATCHES[way] * 3,
        "hatch_linewidth": STRIPE_POINTS[way],
        "edgecolor": colour,
        "linewidth": 0,
        "facecolor": "none",
    }


def _key(colour: str, *stripes: str) -> Any:
    plain = Patch(facecolor=colour, edgecolor=INK, linewidth=0.4)
    if not stripes:
        return plain
    outline = Patch(facecolor="none", edgecolor=INK, linewidth=0.4)
    return (plain, *(Patch(**striped(*stripe)) for stripe in enumerate(stripes)), outline)


def _look(handle: Any) -> object:
    if isinstance(handle, tuple):
        return tuple((_look(part), part.get_edgecolor()) for part in handle)
    if isinstance(handle, Line2D):
        return to_hex(handle.get_color()), handle.get_linestyle()
    return str(handle.get_facecolor()) if hasattr(handle, "get_facecolor") else id(handle)


def _draw_legend(panel: Panel) -> None:
    axes, count = panel.axes, len(panel.entries)
    needs = count * ROW_INCHES
    if panel.bar is not None or panel.height < STRIP_INCHES:
        depth = (axes.bbox.y0 - axes.xaxis.get_tightbbox().y0) / axes.figure.dpi
        below = offset_copy(axes.transAxes, axes.figure, y=-depth - 0.08)
        for columns in range(min(count, 4), 0, -1):
            legend = _legend(panel, "upper center", (0.5, 0), below, columns)
            if legend.get_window_extent().width <= axes.bbox.width * 1.1:
                break
    else:
        beside = offset_copy(axes.transAxes, axes.figure, x=0.1)
        _legend(panel, "upper left", (1, 1), beside, ceil(needs / (panel.height + 0.9)))


def _legend(panel: Panel, corner: str, anchor: tuple[float, float], transform: Any, columns: int) -> Any:
    legend = panel.axes.legend(
        list(panel.entries.values()),
        list(panel.entries),
        loc=corner,
        bbox_to_anchor=anchor,
        bbox_transform=transform,
        ncols=columns,
        frameon=False,
        fontsize=POINTS,
        borderaxespad=0,
        borderpad=0,
        handlelength=1.9,
        handleheight=1.0,
        handletextpad=0.6,
        labelspacing=0.45,
        columnspacing=1.2,
    )
    for key in legend.findobj(Patch):  # the copies that Matplotlib makes lack the width of their stripes
        if (hatch := key.get_hatch()) and hatch[0] in HATCHES:
            key.set_hatch_linewidth(STRIPE_POINTS[HATCHES.index(hatch[0])])
    legend.set_gid("placed")
    panel.keep_verbatim(*legend.get_texts())
    return legend


def _draw_bar(panel: Panel) -> None:
    place = panel.axes.inset_axes((1 + 0.1 / panel.width, 0, BAR_INCHES / panel.width, 1))
    panel.bar = panel.axes.figure.colorbar(panel.scale, cax=place, extend=panel.scale_options["extend"])
    panel.bar.outline.set_linewidth(0.6)
    panel.bar.set_label(panel.scale_options["label"], size=POINTS + 1, parse_math=False)
    place.tick_params(which="both", labelsize=POINTS, width=0.6)
    place.yaxis.get_offset_text().set(size=POINTS, horizontalalignment="left")
