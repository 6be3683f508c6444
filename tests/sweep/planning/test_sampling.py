import numpy as np
import pandas as pd
import pytest

import sweepkit as sk

pytestmark = pytest.mark.filterwarnings("error")


def test_starts_are_seeded_and_put_one_in_each_cell_of_the_box():
    starts = sk.random_starts(16, {"x": (0, 4), "y": (4, 8)})
    assert {(int(start["x"]), int(start["y"])) for start in starts} == {
        (x, y) for x in range(4) for y in range(4, 8)
    }
    assert sk.random_starts(5, {"x": (0, 4), "y": (4, 8)}) == starts[:5]
    assert sk.random_starts(16, {"x": (0, 4), "y": (4, 8)}, seed=1) != starts


@pytest.mark.parametrize("log", [True, ["x"], "x"])
def test_log_starts_put_one_in_each_decade(log):
    starts = sk.random_starts(8, {"x": (1e-8, 1)}, log=log)
    assert sorted(np.floor(np.log10([start["x"] for start in starts]))) == list(range(-8, 0))


def test_a_latin_hypercube_has_one_run_in_each_slice_of_each_name():
    table = sk.samples(7, {"a": (0, 7), "b": (1, 1e7)}, method="lhs", log=["b"])
    assert isinstance(table, pd.DataFrame)
    assert sorted(np.floor(table.a)) == sorted(np.floor(np.log10(table.b))) == list(range(7))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "at least 1"),
        ({"n": 2.5}, "whole number"),
        ({"n": 10**10}, "at most"),
        ({"ranges": {}}, "at least one name"),
        ({"ranges": {"x": 1}}, "pair"),
        ({"ranges": {"x": (2, 1)}}, "lower end first"),
        ({"ranges": {"x": (0, np.inf)}}, "finite"),
        ({"log": True}, "above 0"),
        ({"log": ["y"]}, "no range"),
        ({"seed": -1}, "seed"),
        ({"method": "grid"}, "sobol"),
    ],
)
def test_bad_samples(arguments, message):
    with pytest.raises(sk.SweepkitError, match=message):
        sk.samples(**{"n": 4, "ranges": {"x": (0, 1)}, **arguments})
