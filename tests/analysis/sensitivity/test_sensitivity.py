import json
from math import pi

import numpy as np
import pytest
from model_checks import refusal
from plot.painted import Printed
from scipy import stats

import sweepkit as sk
from sweepkit._analysis.sensitivity import indices
from sweepkit._cli import main

# It comes to rest at Ishigami's function, whose indices are known in closed form.
ISHIGAMI = sk.Model(
    {"x": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a) - x"}, dict.fromkeys("abc", 1), {"x": 0}, populations=False
)
ALONE_A, ALONE_B, A_WITH_C = (1 + 0.1 * pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * pi**8 * (1 / 18 - 1 / 50)
VARIANCE = ALONE_A + ALONE_B + A_WITH_C
CIRCLE = dict.fromkeys("abc", (-pi, pi))

# n rests at (a - b)/c if that is positive. The parameter idle is not used.
LOGISTIC = sk.Model({"n": "n*(a - b - c*n)"}, {"a": 1, "b": 0.5, "c": 1, "idle": 1}, {"n": 0.5})
SQUARE = {"a": (0, 1), "b": (0, 1), "c": (1, 2)}

# A cycle of period 2 pi/w where m > 0, and rest elsewhere.
HOPF = sk.Model(
    {"u": "u*(m - u^2 - v^2) - w*v", "v": "v*(m - u^2 - v^2) + w*u"}, {"m": 1, "w": 1}, {"u": 0.5, "v": 0}
)
BOTH_SIDES = {"m": (-1, 1), "w": (1, 2)}


def assert_near(table, column, expected, within):
    assert table[column].values == pytest.approx(expected, abs=within)
    assert (abs(table[column] - expected) <= 3 * table[f"{column}_error"] + 1e-9).all()


@pytest.fixture(scope="module")
def ishigami():
    return sk.sensitivity(ISHIGAMI, CIRCLE, "final")


def test_the_indices_of_ishigamis_function(ishigami):
    assert list(ishigami.index) == ["a", "b", "c"]
    assert list(ishigami) == ["first", "first_error", "total", "total_error", "prcc", "prcc_error"]
    assert_near(ishigami, "first", np.array([ALONE_A, ALONE_B, 0]) / VARIANCE, 0.02)
    assert_near(ishigami, "total", np.array([ALONE_A + A_WITH_C, ALONE_B, A_WITH_C]) / VARIANCE, 0.02)
    assert ishigami.attrs == {
        **{"output": "final_x", "mean": pytest.approx(3.5, abs=0.02)},
        **{"runs": 5 * 2048, "undecided": 0, "no_value": 0},
    }


def test_the_errors_are_the_scatter_of_independent_samples():
    def estimate(seed):
        points = indices.design(*np.random.default_rng(seed).random((2, 256, 2)))
        return points, points[..., 0] + 2 * points[..., 1] ** 2 + points.prod(axis=-1)

    with pytest.MonkeyPatch.context() as patch:
        _, errors = indices.estimates(*estimate(0), 0)
        patch.setattr(indices, "RESAMPLES", 2)
        scatter = np.std([indices.estimates(*estimate(seed), 0)[0] for seed in range(100)], axis=0)
    assert errors == pytest.approx(scatter, rel=0.35)


def test_partial_rank_correlations_are_those_of_the_residuals():
    points = indices.design(*np.random.default_rng(0).random((2, 64, 3)))
    values = np.exp(3 * points[..., 0]) - 5 * points[..., 1] + np.sin(40 * points[..., 2])
    x, y = stats.rankdata(points[:2].reshape(-1, 3), axis=0), stats.rankdata(values[:2].ravel())
    expected = []
    for i in range(3):
        others = np.column_stack([np.ones(len(y)), np.delete(x, i, axis=1)])
        expected.append(
            stats.pearsonr(*(z - others @ np.linalg.lstsq(others, z)[0] for z in (x[:, i], y)))[0]
        )
    assert indices.estimates(points, values, 0)[0][2] == pytest.approx(expected)


def test_persistence_where_births_exceed_deaths():
    table = sk.sensitivity(LOGISTIC, SQUARE)
    assert_near(table, "first", [1 / 3, 1 / 3, 0], 0.03)
    assert_near(table, "total", [2 / 3, 2 / 3, 0], 0.03)
    assert_near(table, "prcc", [0.5**0.5, -(0.5**0.5), 0], 0.03)


def test_a_start_matters_and_a_range_may_be_logarithmic():
    allee = sk.Model({"n": "n*(n - A)*(1 - n)*r"}, {"A": 0.01, "r": 1}, {"n": 0.5})
    table = sk.sensitivity(allee, {"n": (1e-4, 1), "r": (1, 2)}, "survives", log=["n"], samples=200)
    assert (table.attrs["mean"], table.attrs["runs"]) == (pytest.approx(0.5), 4 * 256)
    assert table.total.values == pytest.approx([1, 0], abs=0.05)


@pytest.mark.parametrize(
    ("output", "sign"), [("periodic", 1), (["periodic", "chaotic"], 1), ("equilibrium", -1)]
)
def test_a_regime(output, sign):
    table = sk.sensitivity(HOPF, BOTH_SIDES, output, samples=256)
    assert table["first"].values == pytest.approx([1, 0], abs=0.05)
    assert table.prcc.values == pytest.approx([sign * 0.75**0.5, 0], abs=0.05)


def test_runs_without_a_period_are_left_out_or_given_a_value(store):
    with pytest.warns(UserWarning, match=r"Of 4,096 runs, 2,048 had no value for period.*missing="):
        table = sk.sensitivity(HOPF, BOTH_SIDES, "period", samples=1024, store=store)
    assert_near(table, "first", [0, 1], 0.05)
    assert_near(table, "total", [0, 1], 0.05)
    assert table.prcc["w"] == pytest.approx(-1)

    mean, square = 2 * pi * np.log(2), 2 * pi**2  # of the period, where there is one
    table = sk.sensitivity(HOPF, BOTH_SIDES, "period", samples=1024, store=store, missing=0)
    assert_near(table, "first", np.array([mean**2, square - mean**2]) / (2 * square - mean**2), 0.02)


def test_undecided_runs_are_left_out_and_divergent_ones_do_not_persist():
    # For b < 0.25 the start is the unstable equilibrium itself, which gets no verdict.
    model = sk.Model(
        {"x": "x - where(b < 0.25, 1, 0.5) - max(x - 2, 0)*4*(a > 0.5)"}, {"a": 1, "b": 1}, {"x": 1}
    )
    with pytest.warns(UserWarning, match="256 ended undecided.*raise effort"):
        table = sk.sensitivity(model, {"a": (0, 1), "b": (0, 1)}, "divergent", samples=256, missing=7)
    assert table.attrs["mean"] == pytest.approx(0.5, abs=0.01)
    assert table.total.values == pytest.approx([1, 0], abs=0.05)
    assert sk.sensitivity(LOGISTIC, {"c": (-1, 1)}, samples=64).attrs["mean"] == 0.5
    with pytest.warns(UserWarning, match="96 had no value for final_n"):
        sk.sensitivity(LOGISTIC, {"c": (-1, 1)}, "final", samples=64)


def test_a_function_of_the_sweep_and_the_elements_of_a_vector():
    model = sk.Model.from_function(lambda t, x, k: k * [1, 2] - x, [1, 1], {"k": [1.0, 1.0]})
    table = sk.sensitivity(model, {"k": (1, 2)}, lambda ds: ds.average.sum("state"), samples=512)
    assert table.total.to_dict() == pytest.approx({"k_0": 0.2, "k_1": 0.8}, abs=0.01)
    for keywords in ({"output": "average_x_1"}, {"output": "average", "state": "x[1]"}):
        table = sk.sensitivity(model, {"k": (1, 2)}, samples=512, **keywords)
        assert table.prcc.values == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("output", ["persistent", "average"])
def test_an_output_that_does_not_vary_has_no_indices(output):
    with pytest.warns(UserWarning, match="throughout these ranges"):
        table = sk.sensitivity(LOGISTIC, {"n": (0.1, 2), "idle": (0, 1)}, output, samples=32)
    assert table.isna().all(axis=None)
    assert "nothing to draw" in refusal(sk.plot.sensitivity, table)


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        ({"ranges": {}}, "at least one name"),
        ({"ranges": {"A": (0, 1)}}, "did you mean 'a'"),
        ({"ranges": {"a": (0, 1, 64)}}, "range of a must be a pair"),
        ({"ranges": {"a": (1, 1)}}, "a single value"),
        ({"ranges": {"n": (-1, 1)}}, "negative"),
        ({"log": True}, "that of a starts at 0"),
        ({"log": ["idle"]}, "idle, which has no range"),
        ({"parameters": {"a": 1}}, "both swept and fixed"),
        ({"initial": [{"n": 1}]}, "one start"),
        ({"output": "persistant"}, "did you mean 'persistent'"),
        ({"output": "regime"}, "chaotic"),
        ({"output": ["chaotic", "period"]}, "a list of regimes"),
        ({"output": "period", "state": "n"}, "leave out state"),
        ({"output": "average", "state": "q"}, "no state 'q'"),
        ({"output": "period"}, "too few to compare"),
        ({"output": lambda ds: ds.average}, "one real number for each"),
        ({"samples": 8}, "at least 22"),
        ({"samples": 10**8}, "take fewer"),
        ({"samples": 10**9}, "ask for fewer"),
        ({"missing": "drop"}, "missing must be one real number"),
        ({"model": HOPF, "ranges": BOTH_SIDES}, "no populations"),
        ({"model": HOPF, "ranges": BOTH_SIDES, "output": "average"}, "average_u"),
    ],
)
def test_bad_arguments(arguments, part):
    assert part in refusal(sk.sensitivity, **{"model": LOGISTIC, "ranges": SQUARE, "samples": 32} | arguments)


def test_the_figure_ranks_the_names_and_draws_each_estimate(ishigami, tmp_path):
    figure = sk.plot.sensitivity(ishigami)
    shares, signs = Printed(figure).panels
    assert [label.get_text() for label in shares.get_yticklabels()] == ["c", "b", "a"]
    drawn = [each.get_offsets()[::-1, 0] for each in (*shares.collections, *signs.collections)]
    assert np.array(drawn) == pytest.approx(ishigami[["total", "first", "prcc"]].values.T)
    sk.plot.save(figure, tmp_path / "figure.html")
    assert "partial rank correlation" in (tmp_path / "figure.html").read_text()
    assert "sk.sensitivity" in refusal(sk.plot.sensitivity, ishigami[["first"]])


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "logistic.toml").write_text(LOGISTIC.to_toml())
    words = ["sensitivity", str(path), "c=1:2:log", "a=0:1", "b=0.25", "--samples", "256"]
    assert main([*words, "--plot", str(tmp_path / "figure.svg")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "persistent averages 0.75; 1,024 runs"
    assert [line.split()[0] for line in lines[2:]] == ["name", "a", "c"]
    assert "Sensitivity of persistent" in (tmp_path / "figure.svg").read_text()

    assert main([*words, "--variable", "average", "--state", "n", "--json"]) == 0
    expected = sk.sensitivity(
        LOGISTIC, {"c": (1, 2), "a": (0, 1)}, "average", {"b": 0.25}, log="c", samples=256
    )
    assert json.loads(capsys.readouterr().out) == expected.reset_index().to_dict("records")

    assert main([*words, "idle=0:1:5"]) == 1
    assert "idle=LOW:HIGH" in capsys.readouterr().err
