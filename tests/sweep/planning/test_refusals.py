"""Bad input is refused in one line before any work, and leaves nothing behind."""

import numpy as np
import pandas as pd
import pytest
from sweep.support import PREY

import sweepkit as sk

AXIS = {"a": [1, 2]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": {"A": [1]}}, "did you mean 'a'"),
        ({"over": {"a": [1, np.nan]}}, "Value 2 of a is nan"),
        ({"over": {"a": [np.inf]}}, "finite"),
        ({"over": {"a": [1, 2, 1]}}, "value 1 repeated"),
        ({"over": {"a": [0.0, -0.0]}}, "repeated"),
        ({"over": {"a": []}}, "no values"),
        ({"over": {"a": 2}}, "parameters="),
        ({"over": {"a": [[1, 2]]}}, "1-D"),
        ({"over": {"a": "0:1"}}, 'no count of points; write "0:1:100"'),
        ({"over": {"a": "0:1:0.1"}}, "count of points, not the step"),
        ({"over": {"a": "low:high:5"}}, "'low' is not a number"),
        ({"over": {"a": ["0", "1"]}}, "real numbers"),
        ({"over": {"a": [1j]}}, "real numbers"),
        ({"over": {"a": [1, None]}}, "finite"),
        ({"over": {"a": np.ma.masked_equal([1, 2], 2)}}, "masked"),
        ({"over": {"x": [1, -1]}}, "negative"),
        ({"over": [1, 2]}, "mapping"),
        ({"over": {name: np.arange(1.0, 1e5) for name in "abd"}}, "the limit"),
        ({"over": AXIS, "parameters": {"a": 1}}, "both swept and fixed"),
        ({"over": {"x": [1]}, "initial": [{"y": 1}, {"x": 1}]}, "both swept and fixed"),
        ({"over": AXIS, "parameters": {"b": np.nan}}, "finite"),
        ({"over": AXIS, "parameters": {"x": 1}}, "is a state"),
        ({"over": AXIS, "initial": {"y": -1}}, "negative"),
        ({"over": AXIS, "initial": [{"y": 1}, {"b": 1}]}, "is a parameter"),
        ({"over": AXIS, "initial": []}, "empty"),
        ({"over": AXIS, "initial": [0.5, 0.5]}, "name its states"),
        ({"over": AXIS, "outputs": ["lyapunow"]}, "did you mean 'lyapunov'"),
        ({"over": AXIS, "outputs": ["lyapunov_spectrum"]}, "spectrum=True"),
        ({"over": AXIS, "effort": 0}, "effort"),
        ({"over": AXIS, "threads": 0}, "threads"),
        ({"over": AXIS, "client": "tcp://127.0.0.1:1"}, "distributed.Client"),
        ({"over": AXIS, "storage_options": {"anon": True}}, "for URLs"),
        ({"over": pd.DataFrame({"a": []})}, "empty"),
        ({"over": pd.DataFrame({"a": [1, None]})}, "Row 1 .* column a"),
        ({"over": pd.DataFrame({"a": [1, "two"]})}, "Row 1 .* 'two' in column a"),
        ({"over": pd.DataFrame([[1, 2]], columns=["a", "a"])}, "twice"),
    ],
)
def test_bad_arguments(arguments, message, tmp_path, computed):
    with pytest.raises(sk.SweepkitError, match=message) as refusal:
        sk.sweep(PREY, **arguments, store=tmp_path / "new" / "sweep.zarr")
    assert "\n" not in str(refusal.value)
    assert not computed
    assert not list(tmp_path.iterdir())


def test_a_model_that_cannot_be_classified_leaves_no_store(tmp_path):
    drifting = sk.Model({"x": "a*t - x"}, {"a": 1}, {"x": 1})
    with pytest.raises(sk.SweepkitError, match="period"):
        sk.sweep(drifting, AXIS, store=tmp_path / "sweep.zarr")
    assert not list(tmp_path.iterdir())


def test_a_sweep_too_large_for_memory_is_sent_to_a_store(computed):
    with pytest.raises(sk.SweepkitError, match="give a store"):
        sk.sweep(PREY, {name: np.linspace(1, 2, 5000) for name in "abd"})
    assert not computed


@pytest.mark.parametrize(
    "call",
    [
        lambda n: sk.trajectory(PREY, duration=1, points=n),
        lambda n: sk.trajectory(PREY, initial=[{}] * 100, duration=1, points=n // 10**5),
        lambda n: sk.thresholds(PREY, "b", (0.1, 1), points=n),
        lambda n: sk.orbit_diagram(PREY, "b", [0.5, 1], count=n),
        lambda n: sk.samples(n, {"b": (0.1, 1)}),
        lambda n: sk.random_starts(n, {"x": (0.1, 1)}),
        lambda n: sk.sensitivity(PREY, {"b": (0.1, 1)}, "persistent", samples=n),
        lambda n: sk.sweep(PREY, {"b": [1]}, threads=n),
    ],
)
def test_every_count_has_a_stated_limit(call):
    with pytest.raises(sk.SweepkitError, match=r"(?i)at most [\d,]+"):
        call(10**11)
