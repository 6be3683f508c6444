"""Models of every origin through the classifier, against values known without it."""

import json
import math
import re
from pathlib import Path

import pytest

import sweepkit as sk

ROOT = Path(__file__).parents[2]
KEY = {case["id"]: case["expect"] for case in json.loads((ROOT / "tests/data/literature.json").read_text())}


def classify(name, preset=None, **parameters):
    return sk.classify(sk.load_model(name, preset), parameters)


@pytest.mark.parametrize(
    ("capacity", "regime"),
    [(0.49, "boundary_point"), (0.51, "coexistence"), (2.9, "coexistence"), (3.1, "periodic")],
)
def test_rosenzweig_macarthur_changes_at_its_analytic_thresholds(capacity, regime):
    assert classify("rosenzweig_macarthur", K=capacity).regime == regime


@pytest.mark.parametrize(
    ("name", "preset", "parameters", "state"),
    [
        ("rosenzweig_macarthur", None, {}, [0.5, 0.9375]),
        ("hastings_powell", "stable", {}, [0.75, 0.125, 13.75]),
        ("may_leonard", "stable", {}, [1 / 2.9] * 3),
        ("lorenz", None, {"rho": 4}, [math.sqrt(8), math.sqrt(8), 3]),
    ],
)
def test_analytic_equilibria(name, preset, parameters, state):
    assert list(classify(name, preset, **parameters).final.values()) == pytest.approx(state, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "case"),
    [("hastings_powell", "hastings_powell_chaos"), ("lorenz", "lorenz"), ("roessler", "roessler_chaos")],
)
def test_known_exponents(name, case):
    verdict, known = classify(name), KEY[case]["lyapunov"][0]
    assert verdict.regime == "chaotic"
    assert verdict.lyapunov == pytest.approx(known, abs=max(0.05 * known, 3 * verdict.lyapunov_error))


@pytest.mark.parametrize(
    ("name", "preset", "period"),
    [
        ("seasonal_seir", None, 2),
        ("seasonal_seir", "annual", 1),
        ("roessler", "period_1", KEY["roessler_period_1"]["period"]),
        ("roessler", "period_4", KEY["roessler_period_4"]["period"]),
    ],
)
def test_known_periods(name, preset, period):
    verdict = classify(name, preset)
    assert (verdict.regime, verdict.period) == ("periodic", pytest.approx(period, rel=1e-4))


def test_may_leonard_is_heteroclinic():
    assert classify("may_leonard").regime == "heteroclinic"


def test_an_xppaut_file_is_classified(tmp_path):
    (tmp_path / "circle.ode").write_text(
        "r2=X^2+y^2\nx'=x*(1-R2)-w*y\ny'=y*(1-r2)+W*x\np w=2\ninit x=.1\ndone\n"
    )
    assert classify(tmp_path / "circle.ode").period == pytest.approx(math.pi, rel=1e-6)


def test_awkward_names_survive_a_store(tmp_path):
    model = sk.Model(
        {"N": "lambda*N·(1 - N/K)", "n": "k*N - period*n", "state": "β - E*state"},
        {"lambda": 1, "K": 1, "k": 1, "period": 4, "β": 3, "E": 2},
        {"N": 0.1, "n": 0.1, "state": 0.1},
    )
    result = sk.sweep(
        model, {"K": [1, 2], "k": [3, 5], "period": [2], "β": [1]}, store=tmp_path / "names.zarr"
    )
    assert result.final.sel(K=2, k=5).squeeze().values == pytest.approx([2, 5, 0.5])


def test_the_manuals_model_file_is_forced_once_a_year(tmp_path):
    text = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/models.md").read_text("utf-8"), re.DOTALL)[0]
    (tmp_path / "grazing.toml").write_text(text, "utf-8")
    assert classify(tmp_path / "grazing.toml", "harsh").period == pytest.approx(1)
