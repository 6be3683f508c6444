"""`sweepkit bifurcations`."""

import warnings
from typing import Annotated

from typer import Argument, Option

from sweepkit._cli import arguments, ranges
from sweepkit._cli.orbits import Figure
from sweepkit._cli.plot import check_figure_path
from sweepkit._errors import SweepkitError


def bifurcations(
    model: arguments.ModelName,
    assignments: Annotated[
        list[str],
        Argument(
            metavar="NAME=LOW:HIGH [NAME=LOW:HIGH] [NAME=VALUE]...",
            help="One or two ranges, then fixed values. LOW:HIGH:log draws that axis logarithmic.",
        ),
    ],
    state: Annotated[
        list[str] | None,
        Option("--state", metavar="NAME", help="The state to draw, or period; repeat it for more panels."),
    ] = None,
    plot: Figure = None,
    preset: arguments.Preset = None,
    effort: Annotated[
        float, Option("--effort", metavar="NUMBER", help="Multiplies the searches and the budget for cycles.")
    ] = 1.0,
    as_json: arguments.AsJson = False,
) -> None:
    """Find the whole bifurcation diagram over one or two parameters.

    The tables list the points and describe each branch; --json gives every row of the branches.

    \b
    Examples:
      sweepkit bifurcations food_chain w9=0:40 --state z --plot w9.png
      sweepkit bifurcations food_chain w1=0:8 w9=0:40 --plot plane.pdf
      sweepkit bifurcations hastings_powell b1=2:2.6 --json > diagram.json
    """
    import sweepkit as sk

    loaded = arguments.load(model, preset)
    given = arguments.assigned(loaded, assignments)
    spans = {
        name: values if isinstance(values, ranges.Interval) else ranges.Interval(min(values), max(values))
        for name, values in given.items()
        if not isinstance(values, float)
    }
    if len(spans) not in (1, 2):
        example = next(iter(loaded.parameters), "a")
        raise SweepkitError(
            f"Give one or two parameters a range, as in {example}=LOW:HIGH; {len(spans)} have one."
        )
    if state and (not plot or len(spans) == 2):
        raise SweepkitError("--state chooses what --plot draws along one parameter; leave it out here.")
    if unknown := set(state or ()) - {*loaded.states, "period"}:
        raise SweepkitError(
            f"There is no state {min(unknown)!r}; choose from {', '.join(loaded.states)}, period."
        )
    if plot:
        check_figure_path(plot)
    parameters, initial = arguments.fixed(
        loaded, [w for w, name in zip(assignments, given, strict=True) if name not in spans]
    )
    box = {name: (span.low, span.high) for name, span in spans.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("default" if as_json else "ignore", UserWarning)  # the text holds them all
        found = sk.bifurcations(loaded, box, parameters, initial=initial, effort=effort)
    if as_json:
        tables = {"points": found.points.to_dict("records"), "branches": found.branches.to_dict("records")}
        arguments.print_json({"box": found.box, **tables, "warnings": found.warnings})
    else:
        print(found)
    if plot:
        logx, logy, *_ = [*(span.log for span in spans.values()), False]
        sk.plot.save(sk.plot.bifurcations(found, state, logx=logx, logy=logy), plot)
