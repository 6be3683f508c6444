"""Axes given as text, as tuples, and as lists of vectors and matrices."""

import warnings

import numpy as np
import pandas as pd
import pytest
from model_checks import refusal
from sweep.support import PREY

import sweepkit as sk
from sweepkit._cli import main

COMMUNITY = sk.Model.from_function(
    lambda t, x, r, A, s: x * (r - x - s * A @ x),
    [0.2, 0.3],
    {"r": np.ones(2), "A": np.zeros((2, 2)), "s": 1},
)
MATRICES = np.random.default_rng(0).uniform(0, 0.2, (6, 2, 2))
GROWTH = np.random.default_rng(1).uniform(1, 1.5, (6, 2))


def rest(A, r=(1, 1), s=1):
    return np.linalg.solve(np.eye(2) + s * A, r)


def test_text_is_read_as_on_the_command_line():
    ds = sk.sweep(PREY, {"a": "1:2:3", "b": "0.1:10:3:log", "d": "0.2,0.1"})
    assert ds.a.values.tolist() == [1, 1.5, 2]
    assert ds.b.values == pytest.approx([0.1, 1, 10])
    assert ds.d.values.tolist() == [0.2, 0.1]


@pytest.mark.parametrize(
    ("values", "meant"), [((0.2, 2), "0.2:2:100"), ((0, 2, 64), "0:2:64"), ((1, 2, 0.25), "1:2:5")]
)
def test_a_tuple_that_looks_like_a_range_is_warned_of_and_swept_as_it_is(values, meant):
    with pytest.warns(
        UserWarning, match=f'a is swept over just the {len(values)} values.*"{meant}"'
    ) as caught:
        ds = sk.sweep(PREY, {"a": values})
    assert [each.filename for each in caught] == [__file__]
    assert tuple(ds.a.values) == values


@pytest.mark.parametrize("values", [[0.2, 2], [0, 2, 64], (1,), (1, 2, 3), (0.1, 0.2, 0.4), (1, 2, 4, 8)])
def test_other_values_pass_in_silence(values):
    with warnings.catch_warnings(action="error"):
        assert sk.sweep(PREY, {"a": values}).sizes["a"] == len(values)


@pytest.mark.parametrize("name", ["A_0_1", "A[0, 1]", "A[0][1]"])
def test_an_element_is_swept_by_name(name):
    ds = sk.sweep(COMMUNITY, {name: [0.1, 0.4]})
    assert ds.final.sel(A_0_1=0.4).values == pytest.approx([0.6, 1])


def test_a_whole_array_is_fixed_by_name():
    given = {"A": MATRICES[0], "r": GROWTH[0].tolist()}
    verdict = sk.classify(COMMUNITY, given, {"x": [3, 4]})
    assert verdict.initial == {"x_0": 3, "x_1": 4}
    assert list(verdict.final.values()) == pytest.approx(rest(MATRICES[0], GROWTH[0]))
    assert sk.sweep(COMMUNITY, {"s": [1]}, given).final[0].values == pytest.approx(
        rest(MATRICES[0], GROWTH[0])
    )


def test_lists_of_arrays_go_together_along_run_and_cross_the_other_axes(store):
    sk.sweep(COMMUNITY, {"A": MATRICES, "s": [0.5, 2], "r": list(GROWTH)}, store=store)
    ds = sk.open_store(store)
    assert ds.regime.sizes == {"run": 6, "s": 2}
    expected = [[rest(A, r, s) for s in (0.5, 2)] for A, r in zip(MATRICES, GROWTH, strict=True)]
    assert ds.final.values == pytest.approx(np.array(expected))
    assert sk.classify(ds.sel(run=4, s=2)).parameters["A_1_0"] == MATRICES[4, 1, 0]
    assert main(["export", str(store), str(store.with_suffix(".csv"))]) == 0
    assert pd.read_csv(store.with_suffix(".csv")).A_1_0.values == pytest.approx(MATRICES[:, 1, 0].repeat(2))


def test_a_table_may_hold_an_array_in_each_cell():
    table = pd.DataFrame({"A": list(MATRICES), "s": np.arange(6) / 4}, index=list("abcdef"))
    ds = sk.sweep(COMMUNITY, table)
    assert ds.final.sel(run="d").values == pytest.approx(rest(MATRICES[3], s=0.75))


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        ({"over": {"A": MATRICES[0]}}, "of shape (count, 2, 2), not (2, 2)"),
        ({"over": {"A": "0:1:5"}}, "A takes real numbers"),
        ({"over": {"A": MATRICES[:0]}}, "A has the shape (2, 2)"),
        ({"over": {"A": [np.eye(2), np.eye(3)]}}, "arrays of one shape"),
        ({"over": {"A": MATRICES * np.nan}}, "Value 1 of A_0_0 is nan"),
        ({"over": {"A": MATRICES, "r": GROWTH[:5]}}, "6 of A and 5 of r"),
        ({"over": {"A": MATRICES, "A_0_1": [1]}}, "A_0_1 appears twice"),
        ({"over": {"A[2, 0]": [1]}}, "unknown name 'A[2, 0]'"),
        ({"over": {}, "parameters": {"r": 1}}, "r has the shape (2,), not ()"),
    ],
)
def test_bad_arrays(arguments, part):
    assert part in refusal(sk.sweep, COMMUNITY, **arguments)


def test_an_analysis_of_one_parameter_asks_for_an_element():
    assert "name one element here, as in A_1_1" in refusal(sk.thresholds, COMMUNITY, "A", (0, 1))
