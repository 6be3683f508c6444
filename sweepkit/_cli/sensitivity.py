"""`sweepkit sensitivity`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sweepkit._cli import arguments
from sweepkit._cli import workers as where
from sweepkit._cli.design import Design
from sweepkit._cli.plot import check_figure_path
from sweepkit._errors import SweepkitError
from sweepkit._verdict.settings import DEFAULT_TOLERANCE


def sensitivity(
    model: arguments.ModelName,
    assignments: Annotated[
        list[str],
        Argument(
            metavar="NAME=LOW:HIGH[:log]... [NAME=VALUE]...",
            help="The ranges of parameters and starts, then fixed values.",
        ),
    ],
    variable: Annotated[
        str,
        Option(
            "--variable",
            metavar="NAME",
            help="persistent, a regime or several (periodic,chaotic), or a number such as period or average.",
        ),
    ] = "persistent",
    state: Annotated[
        str | None, Option(metavar="NAME", help="The state, for a variable such as average.")
    ] = None,
    samples: Annotated[
        int | None, Option(metavar="N", help="Make N runs for each range, and 2N more. The default is 2048.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the samples.")] = 0,
    missing: Annotated[
        float | None, Option(metavar="NUMBER", help="The value of a run that has none; else it is left out.")
    ] = None,
    plot: Annotated[
        Path | None, Option("--plot", metavar="FILE", help="Draw it as .png, .svg, .pdf or .html.")
    ] = None,
    store: Annotated[
        str | None, Option("--store", metavar="STORE", help="Keep the runs here, to resume or reuse them.")
    ] = None,
    preset: arguments.Preset = None,
    tolerance: arguments.Tolerance = DEFAULT_TOLERANCE,
    effort: arguments.Effort = 1.0,
    extinction_threshold: arguments.ExtinctionThreshold = None,
    threads: where.Threads = None,
    workers: where.Workers = None,
    scheduler: where.Scheduler = None,
    scheduler_file: where.SchedulerFile = None,
    progress: where.Progress = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Say which parameters and starts an outcome depends on.

    \b
    Examples:
      sweepkit sensitivity food_chain w1=0:8 w2=0:1 w9=0:40 --plot matters.png
      sweepkit sensitivity food_chain w1=0:8 w9=0:40 z=0.001:1:log --variable periodic,chaotic
      sweepkit sensitivity food_chain w1=0:8 w9=0:40 --variable average --state x --json
    """
    import sweepkit as sk
    from sweepkit._analysis.sensitivity.sensitivity import DEFAULT_SAMPLES
    from sweepkit._analysis.tables import text_table

    if plot is not None:
        check_figure_path(plot)
    design = Design.read(arguments.load(model, preset), assignments)
    if design.axes or not design.intervals:
        name = next(iter(design.axes or design.parameters or design.initial))
        raise SweepkitError(f"Give {name} a range with no count of points, as in {name}=LOW:HIGH.")
    with where.connected(threads, workers, scheduler, scheduler_file) as client:
        table = sk.sensitivity(
            design.model,
            {name: (low, high) for name, (low, high, _) in design.intervals.items()},
            [name.strip() for name in variable.split(",")] if "," in variable else variable,
            design.parameters,
            design.initial,
            state=state,
            samples=DEFAULT_SAMPLES if samples is None else samples,
            log=[name for name, interval in design.intervals.items() if interval.log],
            seed=seed,
            missing=missing,
            store=store,
            client=client,
            threads=threads,
            progress=progress,
            tolerance=tolerance,
            effort=effort,
            extinction_threshold=extinction_threshold,
        )
    if as_json:
        arguments.print_json(table.reset_index().to_dict("records"))
    else:
        print("{output} averages {mean:.4g}; {runs:,} runs".format(**table.attrs))
        ranked = table.dropna(how="all").sort_values("total", ascending=False, kind="stable")
        cells = {
            column: [
                f"{value:6.3f} +- {error:.3f}" for value, error in ranked[[column, f"{column}_error"]].values
            ]
            for column in ("first", "total", "prcc")
        }
        if len(ranked):
            print("\n" + text_table(ranked[[]].assign(**cells).reset_index()))
    if plot is not None:
        sk.plot.save(sk.plot.sensitivity(table), plot)
