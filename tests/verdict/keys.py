"""Run the rows of an answer key, and say where a verdict differs from its row."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import sweepkit as sk

EQUILIBRIA = ("extinction", "boundary_point", "coexistence", "equilibrium")


def load(name):
    return json.loads((Path(__file__).parent.parent / "data" / f"{name}.json").read_text(encoding="utf-8"))


def literature_model(case):
    return sk.Model(case["equations"], case["parameters"], case["initial"], populations=case["populations"])


def by_model(rows):
    """Each model with its rows, and a table of their parameters and starts."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["model"], row.get("preset", "default")].append(row)
    for (name, preset), group in groups.items():
        model = sk.load_model(name, preset=preset)
        yield (
            model,
            group,
            pd.DataFrame([{**model.parameters, **row["set"], **row["initial"]} for row in group]),
        )


def runs_of(ds):
    """One plain dictionary a run, with `kind` and `survivors` as the keys spell them."""
    names = dict(zip(ds.regime.flag_values, ds.regime.flag_meanings.split(), strict=True))
    arrays = {name: variable.values for name, variable in ds.data_vars.items()}
    for k in range(ds.sizes["run"]):
        run = {name: values[k] for name, values in arrays.items()}
        regime = names[run["regime"]]
        kind = "equilibrium" if regime in EQUILIBRIA else regime
        states = ds.state.values.tolist()
        yield run | {"kind": kind, "states": states, "survivors": ds.state.values[run["survives"]].tolist()}


def verdicts(rows, **settings):
    return [
        pair
        for model, group, table in by_model(rows)
        for pair in zip(group, runs_of(sk.sweep(model, table, **settings)), strict=True)
    ]


def difference(expected, run):
    """None if the run is right."""
    if run["kind"] != expected["kind"]:
        return f"{run['kind']}, not {expected['kind']}"
    if run["kind"] != "divergent" and run["survivors"] != expected.get("survivors", run["survivors"]):
        return f"{run['survivors']} survive, not {expected['survivors']}"
    if "state" in expected:
        state = [expected["state"][name] for name in run["states"]]
        if not np.allclose(run["final"], state, rtol=1e-5, atol=0):
            return f"rests at {run['final']}, not {state}"
    if "period" in expected and not np.isclose(run["period"], expected["period"], rtol=1e-5, atol=0):
        return f"period {run['period']}, not {expected['period']}"
    if run["cycle_order"] != expected.get("cycle_order", run["cycle_order"]):
        return f"{run['cycle_order']} maxima, not {expected['cycle_order']}"
    return None


def exponents_agree(found, expected, error):
    return np.all(
        np.abs(np.subtract(found, expected)) <= np.maximum(0.05 * np.abs(expected), 3 * error) + 1e-9
    )
