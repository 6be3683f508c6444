import numpy as np
import pandas as pd
import pytest
from verdict.keys import difference, exponents_agree, literature_model, load, runs_of, verdicts

import sweepkit as sk

POINTS = load("paper_points")


@pytest.fixture(scope="module")
def paper_runs():
    return {row["id"]: run for row, run in verdicts(POINTS, spectrum=True)}


@pytest.mark.parametrize("row", POINTS, ids=lambda row: row["id"])
def test_every_outcome_in_the_papers(paper_runs, row):
    run = paper_runs[row["id"]]
    assert difference(row, run) is None
    for state, lowest in row.get("minimum", {}).items():
        assert run["minimum"][run["states"].index(state)] == pytest.approx(lowest, rel=0.05, abs=0)
    if "stop_time" in row:
        assert run["elapsed"] == pytest.approx(row["stop_time"], rel=1e-4)
        assert run["reason"] == {"unbounded": 1, "singular": 2}[row["reason"]]
    if "lyapunov" in row:
        assert exponents_agree(run["lyapunov"], row["lyapunov"][0], run["lyapunov_error"])
        spectrum = run["lyapunov_spectrum"]
        if row["model"] == "cannibalism" and "Z" not in row["survivors"]:
            # The key repeats the leading rate of the lost pair, in place of its second eigenvalue.
            assert all(any(exponents_agree(each, rate, 0) for each in spectrum) for rate in row["lyapunov"])
        else:
            assert exponents_agree(spectrum, row["lyapunov"], run["lyapunov_error"])


def test_random_parameters_and_starts():
    pairs = verdicts(load("random"))
    undecided = [row for row, run in pairs if run["kind"] == "undecided"]
    wrong = [(row, why) for row, run in pairs if run["kind"] != "undecided" and (why := difference(row, run))]
    assert len(pairs) == 1392
    assert len(wrong) <= 0.001 * len(pairs), wrong
    assert len(undecided) <= 0.005 * len(pairs), undecided
    chaos = [(row, run) for row, run in pairs if row["kind"] == run["kind"] == "chaotic"]
    misses = [(run["lyapunov"] - row["lyapunov"]) / run["lyapunov_error"] for row, run in chaos]
    assert np.sqrt(np.mean(np.square(misses))) < 1.5  # the key has errors of its own


@pytest.mark.parametrize("spectrum", [False, True])
@pytest.mark.parametrize("case", load("literature"), ids=lambda case: case["id"])
def test_models_from_the_literature(case, spectrum):
    expected = case["expect"]
    (run,) = runs_of(sk.sweep(literature_model(case), pd.DataFrame([case["initial"]]), spectrum=spectrum))
    assert difference(expected, run) is None
    if "lyapunov" in expected:
        assert exponents_agree(run["lyapunov"], expected["lyapunov"][0], run["lyapunov_error"])
        if spectrum:
            assert exponents_agree(run["lyapunov_spectrum"], expected["lyapunov"], run["lyapunov_error"])


def jumps(row):
    """Toward a subcritical point the basin shrinks to nothing, so the key's start may lie outside it."""
    below, above = (set(row[side]["survivors"]) for side in ("below", "above"))
    return row.get("supercritical") is False or not (below <= above or above <= below)


@pytest.mark.parametrize("distance", [1e-2, 1e-4])
def test_either_side_of_every_local_bifurcation(distance):
    rows = [
        {key: row[key] for key in ("id", "model", "preset", "initial")}
        | {"set": row["set"] | {row["parameter"]: row["value"] * (1 + sign * distance)}}
        | row[side]
        for row in load("paper_thresholds")
        if row["type"] in ("transcritical", "hopf") and (distance >= 1e-2 or not jumps(row))
        for side, sign in (("below", -1), ("above", 1))
    ]
    pairs = verdicts(rows)
    decided = [(row, run) for row, run in pairs if run["kind"] != "undecided"]
    assert len(pairs) > 120
    assert [(row["id"], why) for row, run in decided if (why := difference(row, run))] == []
    assert len(decided) >= 0.95 * len(pairs)
