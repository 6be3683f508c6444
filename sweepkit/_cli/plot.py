"""`sweepkit plot`, and the figure of `sweepkit sweep --plot`."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sweepkit._cli import arguments, ranges
from sweepkit._errors import SweepkitError
from sweepkit._figure_paths import figure_format

if TYPE_CHECKING:
    import xarray as xr


def plot(
    store: arguments.Store,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="A .png, .svg, .pdf or .html file.")
    ],
    selections: Annotated[
        list[str] | None,
        Argument(
            metavar="[NAME=VALUE]...",
            help="Keep the nearest value of an axis, a list A,B, or a range LOW:HIGH.",
        ),
    ] = None,
    variable: Annotated[
        str,
        Option(
            "--variable",
            metavar="NAME",
            help="regime, persistence, attractors, basins, fractions, or a variable such as lyapunov.",
        ),
    ] = "regime",
    state: Annotated[
        str | None, Option(metavar="NAME", help="The state, for a variable such as average.")
    ] = None,
    log: Annotated[bool, Option("--log", help="Use a logarithmic scale for a numeric variable.")] = False,
    x: Annotated[str | None, Option("-x", metavar="NAME", help="The input on the horizontal axis.")] = None,
    y: Annotated[str | None, Option("-y", metavar="NAME", help="The input on the vertical axis.")] = None,
    facet: Annotated[list[str] | None, Option(metavar="NAME", help="Draw a panel for each value.")] = None,
    boundaries: Annotated[
        bool, Option("--boundaries", help="Solve for bifurcation curves and draw them.")
    ] = False,
    title: Annotated[str | None, Option(metavar="TEXT", help="A title for the figure.")] = None,
    dpi: Annotated[float, Option(metavar="NUMBER", help="Dots per inch.")] = 300,
) -> None:
    """Draw a stored sweep, finished or not.

    \b
    Examples:
      sweepkit plot fear.zarr -o fear.html
      sweepkit plot fear.zarr --boundaries -o fear.pdf
      sweepkit plot fear.zarr --variable average --state z -o top.png
      sweepkit plot fear.zarr w9=12 w1=3:5 -o line.svg
    """
    check_figure_path(output)
    import sweepkit as sk
    from sweepkit.plot._maps.named import named_map
    from sweepkit.plot._maps.view import ViewOptions, view_of

    ds = _selected(sk.open_store(store), selections or [])
    options: ViewOptions = {"x": x, "y": y, "facet": facet, "title": title}
    with _warnings_as_notes():
        if boundaries and variable == "regime" and not (state or log):
            figure = sk.plot.regime_map(ds, boundaries=True, **options)
        else:
            figure = named_map(ds, variable, state, log, **options)
            if boundaries:
                curves = sk.boundaries(ds)
                view = view_of(ds, curves.attrs["axes"], {"x": x, "y": y})
                figure = figure * sk.plot.boundaries(curves, x=view.x.name)
        sk.plot.save(figure, output, dpi=dpi)
    print(f"Saved {output}")


def check_figure_path(path: Path) -> None:
    """Refuse a suffix or a folder that would only fail after the sweep."""
    figure_format(path)


def write_regime_map(ds: "xr.Dataset", path: Path, boundaries: bool = False) -> None:
    import sweepkit as sk
    from sweepkit._sweep.results import cell_dims

    # Paper has no sliders, so build only the panels that it will show.
    further = [name for name in cell_dims(ds) if ds.sizes[name] > 1][2:]
    with _warnings_as_notes():
        figure = sk.plot.regime_map(
            ds, boundaries=boundaries, facet=None if figure_format(path) == "html" else further
        )
        sk.plot.save(figure, path)


@contextmanager
def _warnings_as_notes() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"note: {message}", file=sys.stderr)
        yield


def _selected(ds: "xr.Dataset", words: list[str]) -> "xr.Dataset":
    import numpy as np

    from sweepkit._sweep.results import axes_of

    for word in words:
        name, text = ranges.split(word)
        dims = {axes_of(ds).get(str(dim), str(dim)): dim for dim in ds.regime.dims}
        if name not in dims:
            raise SweepkitError(f"{name} is not an axis left in this sweep; choose from {', '.join(dims)}.")
        values, wanted = ds[dims[name]].values, ranges.parse(name, text)
        if values.dtype.kind not in "iuf":
            raise SweepkitError(f"{name} is not numbered; select from it in Python, with ds.sel.")
        if isinstance(wanted, ranges.Interval):
            kept = np.flatnonzero((min(wanted[:2]) <= values) & (values <= max(wanted[:2])))
        else:
            kept = np.unique(np.abs(values - np.reshape(wanted, (-1, 1))).argmin(axis=1))
        outside = not isinstance(wanted, ranges.Interval) and np.any(
            (wanted < values.min()) | (wanted > values.max())
        )
        if outside or not len(kept):
            raise SweepkitError(
                f"{word} is not in the sweep, where {name} runs from {values.min():g} to {values.max():g}."
            )
        if isinstance(wanted, float) and not np.isclose(values[kept[0]], wanted, atol=0):
            print(f"note: using the nearest swept value, {name} = {values[kept[0]]:g}.", file=sys.stderr)
        ds = ds.isel({dims[name]: kept[0] if isinstance(wanted, float) else kept})
    return ds
