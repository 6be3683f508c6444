"""What the scripts for the five papers share: their command line, and the usual panels."""

import argparse
from pathlib import Path

import holoviews as hv

import sweepkit as sk

POINTS = 256
QUICK_POINTS = 12


def main(paper, description, figures, quick):
    """Save the chosen figures.

    `figures(points)` maps each name to a function that draws it, with `points` values along a map's axis.
    `quick` names one figure of each kind.
    """
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"figures to draw; by default {' '.join(figures(POINTS))}")
    parser.add_argument("--quick", action="store_true", help="one figure of each kind, on coarse grids")
    parser.add_argument("-o", "--output", type=Path, default="figures", help="the folder (default: figures)")
    parser.add_argument("--format", choices=["png", "svg", "pdf", "html"], default="png")
    parser.add_argument("--dpi", type=int, default=150, help="the resolution of a PNG (default: 150)")
    options = parser.parse_args()

    drawings = figures(QUICK_POINTS if options.quick else POINTS)
    if unknown := [name for name in options.names if name not in drawings]:
        parser.error(f"there is no figure {unknown[0]}; choose from {', '.join(drawings)}")
    try:
        options.output.mkdir(parents=True, exist_ok=True)
        for name in options.names or (quick if options.quick else drawings):
            path = options.output / f"{paper}_{name}.{options.format}"
            sk.plot.save(drawings[name](), path, dpi=options.dpi)
            print(path, flush=True)
    except (OSError, sk.SweepkitError) as error:
        parser.exit(1, f"error: {error}\n")


def starts(model, *points):
    return [dict(zip(model.states, point, strict=True)) for point in points]


def caption(case):
    return ", ".join(f"{name} = {value:g}" for name, value in case.items()) or "default parameters"


def portrait(runs, title=None):
    """Seen from the side opposite the origin, where competitors' trade-offs run across the page."""
    return sk.plot.phase_portrait(runs, angles=(24, 40), title=title)


def each(view, model, initial, *cases, duration=None):
    """One panel for each set of parameters, drawn by `view`, two to a row."""
    runs = [sk.trajectory(model, case, initial, duration=duration) for case in cases]
    return hv.Layout([view(run, title=caption(case)) for run, case in zip(runs, cases, strict=True)]).cols(2)


def portrait_and_series(model, initial, *cases):
    """One row for each set of parameters."""
    panels = []
    for case in cases:
        runs = sk.trajectory(model, case, initial)
        panels += [portrait(runs, title=caption(case)), sk.plot.time_series(runs)]
    return hv.Layout(panels).cols(2)


def compared(model, name, values, duration):
    """Runs from the model's own start, by legend entry."""
    return {
        caption({name: value}): sk.trajectory(model, {name: value}, duration=duration) for value in values
    }


def projections(runs):
    return [sk.plot.phase_portrait(runs, plane) for plane in (["x", "y"], ["x", "z"], ["y", "z"])]
