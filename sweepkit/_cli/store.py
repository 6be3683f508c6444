"""`sweepkit info` and `sweepkit export`."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import sweepkit as sk
from sweepkit._cli import arguments

if TYPE_CHECKING:
    import xarray as xr


def info(store: arguments.Store, as_json: arguments.AsJson = False) -> None:
    """Describe a store, and say how far its sweep is.

    \b
    Examples:
      sweepkit info fear.zarr
      sweepkit info fear.zarr --json
    """
    from sweepkit._sweep.storage.files import locate
    from sweepkit._sweep.storage.store import JOINED
    from sweepkit._sweep.summary import Summary
    from sweepkit._sweep.text import aligned

    ds = sk.open_store(store)
    with warnings.catch_warnings(action="ignore"):  # opening has given them
        found = sk.summary(store)
    facts = _facts(ds)
    total, unit = (found.runs, "runs") if isinstance(found, Summary) else (found.cells, "cells")
    done = total - found.regimes.get("pending", 0)
    if as_json:
        arguments.print_json({**facts, "done": done, **found.to_dict()})
        return
    progress = f"{done:,} of {total:,} {unit} ({1000 * done // total / 10:g}%)"
    finished = done == total
    if finished and facts["kind"] == "atlas" and not locate(store).read(JOINED):
        progress, finished = f"{progress}, but not yet joined and numbered", False
    rows = [*_rows(ds, facts), ["done", progress + ("" if finished else f"; {_writer(store)}")]]
    print(aligned([[name, _printable(text)] for name, text in rows]))
    print(f"\n{found}")


def _facts(ds: "xr.Dataset") -> dict[str, Any]:
    from sweepkit._sweep import results

    model = results.model_of(ds)
    parameters, initial = results.fixed_values(ds)
    return {
        "kind": "atlas" if results.is_atlas(ds) else "sweep",
        "title": model.title,
        "states": model.states,
        "sizes": dict(ds["regime"].sizes),
        "swept": json.loads(ds.attrs["swept"]),
        "parameters": parameters,
        "initial": initial,
        "tolerance": ds.attrs["tolerance"],
        "effort": ds.attrs["effort"],
        "extinction_threshold": ds.attrs["extinction_threshold"] or None,
        "spectrum": bool(ds.attrs["spectrum"]),
        "passes": results.passes_of(ds),
        "outputs": list(ds.data_vars),
        "sweepkit_version": ds.attrs["sweepkit_version"],
        "sweepkit_rules": ds.attrs.get("sweepkit_rules"),
        "sweepkit_format": ds.attrs["sweepkit_format"],
    }


def _rows(ds: "xr.Dataset", facts: dict[str, Any]) -> list[list[str]]:
    from sweepkit._sweep import results

    rows = [["model", f"{facts['title'] or 'untitled'} ({', '.join(facts['states'])})"]]
    if facts["kind"] == "atlas":
        rows.append(["kind", "an atlas: every attractor in each cell"])
    for coordinate, name in results.swept_names(ds).items():
        values = ds[coordinate].values
        along = "" if coordinate in ds.dims else f" along {', '.join(map(str, ds[coordinate].dims))}"
        rows.append(
            ["swept", f"{name}: {values.size:,} values from {values.min():g} to {values.max():g}{along}"]
        )
    for kind in ("parameters", "initial"):
        if facts[kind]:
            rows.append([kind, " ".join(f"{name}={value:.10g}" for name, value in facts[kind].items())])
    threshold = facts["extinction_threshold"] or "off"
    rows.append(
        [
            "settings",
            f"tolerance {facts['tolerance']:g}, effort {facts['effort']:g}, extinction threshold {threshold}",
        ]
    )
    for one in facts["passes"]:
        state = "" if one["finished"] else " (unfinished)"
        rows.append(["retried", f"{one['runs']:,} runs with effort {one['effort']:g}{state}"])
    rows.append(["outputs", ", ".join(facts["outputs"])])
    rows.append(["written by", f"sweepkit {facts['sweepkit_version']}, format {facts['sweepkit_format']}"])
    return rows


def _writer(store: str) -> str:
    import socket

    import psutil

    from sweepkit._sweep.storage.files import locate
    from sweepkit._sweep.storage.store import CLAIM

    if claim := json.loads(locate(store).read(CLAIM) or "{}"):
        if claim["host"] != socket.gethostname():
            return f"process {claim['pid']} on {claim['host']} is running it, or was killed"
        if psutil.pid_exists(claim["pid"]):
            return f"process {claim['pid']} is running it"
    return "stopped; the same sweep resumes it"


def _printable(text: str) -> str:
    """A title comes from someone else's file, and must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def export(
    store: arguments.Store,
    file: Annotated[Path, Argument(metavar="FILE", help="The .csv or .tsv file to write.")],
    decimal_comma: Annotated[
        bool, Option("--decimal-comma", help="Write 0,5 for 0.5, with semicolons between the cells.")
    ] = False,
) -> None:
    """Write a store as a table with one run a row, or one attractor of an atlas.

    \b
    Examples:
      sweepkit export fear.zarr fear.csv
      sweepkit export fear.zarr fear.csv --decimal-comma
    """
    from sweepkit._sweep.export import export as write_table

    rows = write_table(sk.open_store(store), file, decimal_comma=decimal_comma)
    print(f"Wrote {rows:,} rows to {file}.")
