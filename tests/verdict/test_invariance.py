"""A change of units, or of the order of the states, changes no verdict."""

import re

import numpy as np
import pandas as pd
import pytest
from verdict.keys import by_model, difference, literature_model, load, runs_of

import sweepkit as sk

# The factor on every rate, and the powers of ten from which each state's new unit is drawn.
CHANGES = {
    "faster": (1e3, [0]),
    "slower": (1e-3, [0]),
    "larger": (1, [6]),
    "smaller": (1, [-6]),
    "reordered": (1, [0]),
    "all at once": (1e-3, [-6, 0, 6]),
}


def changed_runs(model, table, change, random):
    """Sweep the model in new units, and give its runs back in the old ones."""
    speed, powers = CHANGES[change]
    states = list(model.states)
    units = dict(zip(states, 10.0 ** random.choice(powers, len(states)), strict=True))
    order = (
        np.roll(states, random.integers(1, 3)).tolist() if change in ("reordered", "all at once") else states
    )

    def retimed(text):
        return re.sub(r"\bt\b", f"({speed}*t)", text)

    rescaled = sk.Model(
        {f"new_{s}": f"{speed * units[s]}*({retimed(model.equations[s])})" for s in order},
        model.parameters,
        definitions={s: f"new_{s}/{units[s]}" for s in states} | dict(model.definitions),
        populations=[f"new_{s}" for s in model.populations] or False,
    )
    starts = {f"new_{s}": table[s] * units[s] for s in states}
    ds = sk.sweep(rescaled, table.drop(columns=states).assign(**starts))
    ds = ds.sel(state=list(starts)).assign_coords(state=states)
    ds["final"] = ds.final / np.array(list(units.values()))
    ds["period"] = ds.period * speed
    return runs_of(ds)


@pytest.mark.parametrize("change", CHANGES)
def test_the_papers_models(change):
    random = np.random.default_rng(list(CHANGES).index(change))
    rows = load("paper_points") + random.choice(load("random"), 100, replace=False).tolist()
    wrong = [
        (row, why)
        for model, group, table in by_model(rows)
        for row, run in zip(group, changed_runs(model, table, change, random), strict=True)
        if (why := difference(row, run))
    ]
    assert wrong == []


@pytest.mark.parametrize("change", ["faster", "larger", "all at once"])
@pytest.mark.parametrize("case", load("literature"), ids=lambda case: case["id"])
def test_models_from_the_literature(case, change):
    expected = {key: value for key, value in case["expect"].items() if key != "cycle_order"}
    random = np.random.default_rng(len(case["id"]))
    (run,) = changed_runs(literature_model(case), pd.DataFrame([case["initial"]]), change, random)
    assert difference(expected, run) is None
