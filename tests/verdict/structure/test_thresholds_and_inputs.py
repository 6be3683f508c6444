"""Jumps at thresholds in the state, and inputs that end."""

import math

import numpy as np
import pytest
from verdict.kinds import ROSENZWEIG, judge, model

import sweepkit as sk


@pytest.mark.parametrize(
    "harvest",
    [
        "step(x - c)",
        "(x > c)",
        "where(x <= c, 0, 1)",
        "(1 + sign(x - c))/2",
        "(1 - step(1 - x/c))",
        "(x^2 > c^2)",
    ],
)
def test_rest_on_either_side_of_a_threshold_or_on_it(harvest):
    levels = np.linspace(0.05, 1.2, 24)
    ds = sk.sweep(
        model({"x": f"x*(1 - x) - 0.7*x*{harvest}"}, [0.01], c=0.5), {"c": levels, "x": [0.01, 0.5, 3]}
    )
    np.testing.assert_allclose(ds.final[..., 0], np.tile(levels.clip(0.3, 1), (3, 1)).T, rtol=1e-7)


def test_a_trajectory_reaches_a_threshold_slides_and_leaves_it():
    times = np.array([0.5, 1.5, 3, 5])
    path = sk.trajectory(model({"x": "y/4 - sign(x)", "y": "1 + 0*x"}, [0.875, 0], False), times=times)
    np.testing.assert_allclose(path.x, [0.875 - 0.5 + 0.25 / 8, 0, 0, 1 / 8], atol=1e-9)


def test_a_sliding_equilibrium_has_the_eigenvalue_of_the_sliding_flow():
    verdict = judge({"x": "x*(1 - x - y)", "y": "y*(x - 0.1 - (y > 0.25))"}, [0.5, 0.1])
    assert (verdict.final, verdict.lyapunov) == (pytest.approx({"x": 0.75, "y": 0.25}), pytest.approx(-0.75))


def test_tangents_see_a_crossing():
    """An escapement. Each half turn maps the speed by v -> q v + kick, so the multiplier is q squared."""
    verdict = judge({"x": "v", "v": "-x - 0.2*v + sign(v)"}, [0.3, 0], settings={"spectrum": True})
    assert verdict.period == pytest.approx(2 * math.pi / math.sqrt(0.99))
    assert verdict.lyapunov_spectrum == pytest.approx([0, -0.1], abs=1e-4)


def test_chaos_that_comes_from_a_jump_alone():
    """Both sides are linear with exponents 0.05, 0.05 and -0.7, and the jump keeps volumes."""
    verdict = judge(
        {"x": "y", "y": "z", "z": "-0.6*z - y - 1.2*x + 2*sign(x)"},
        [0.1, 0.5, 0],
        settings={"spectrum": True},
    )
    assert verdict.regime == "chaotic"
    assert verdict.lyapunov_spectrum[1] == pytest.approx(0, abs=3e-3)
    assert sum(verdict.lyapunov_spectrum) == pytest.approx(-0.6, rel=0.01)


def test_a_spiral_that_winds_on_to_a_threshold_comes_to_rest_there():
    verdict = judge({"x": "v", "v": "-0.5*v + 0.3 - sign(x - 1)"}, [2, 0])
    assert (verdict.regime, verdict.final) == ("equilibrium", pytest.approx({"x": 1, "v": 0}))


def test_a_brief_excursion_over_a_threshold_is_not_stepped_over():
    equations = {"x": "v", "v": "-x", "n": "(x > 0.999999) - 0*n"}
    path = sk.trajectory(model(equations, [0, 1, 0], False), times=[20 * math.pi])
    assert path.n.item() == pytest.approx(20 * math.acos(0.999999), rel=5e-3)


def test_two_thresholds_that_act_on_each_other_are_undecided_and_say_so():
    verdict = judge({"x": "-sign(x) + 0.5*sign(y) + 0.1", "y": "-sign(y) + 0.3*sign(x) + 0.2"}, [1, 2])
    assert (verdict.regime, verdict.reason) == ("undecided", "chattering")


def test_sliding_on_a_staircase_is_not_told_to_raise_the_effort():
    verdict = judge({"x": "2.5 - floor(x) + 0.01*y", "y": "x - y"}, [0.2, 0])
    assert (verdict.regime, verdict.reason) == ("undecided", "chattering")


def test_a_trajectory_that_ends_early_says_why():
    with pytest.warns(UserWarning, match="NaN from t = 2: a state grows without bound"):
        sk.trajectory(model({"x": "x^2"}, [1]), times=[0.5, 2])


@pytest.mark.parametrize(
    "pulse",
    [
        "(T < t < T + 0.01)",
        "(step(t - T) - step(t - T - 0.01))",
        "(abs(t - T) < 0.005)",
        "((t - T)*(t - T - 0.01) < 0)",
        "max(0, 1 - abs(t - T)/0.01)",
        "exp(-pi*((t - T)/0.01)^2)",
        "(tanh((t - T)*1e3) - tanh((t - T - 0.01)*1e3))/2",
        "(t > T)*exp(-(t - T)*100*(t > T))",
    ],
)
def test_a_short_pulse_after_a_long_rest_decides_the_outcome(pulse):
    """Each has an area of 0.01, and takes n from 1 to exp(-h/100); the Allee threshold is exp(-1)."""
    allee = model({"n": f"n*(1 - n)*(n - exp(-1)) - h*n*{pulse}"}, [0.9], h=1, T=1)
    ds = sk.sweep(allee, {"T": [100, 1000], "h": [97, 103]})
    assert ds.persistent.values.tolist() == [[True, False]] * 2


@pytest.mark.parametrize(
    "capacity",
    [
        "2 + 2*(t > 300)",
        "2 + 2*min(t/300, 1)",
        "4 - 2*exp(-t/r)",
        "2 + 2/(1 + exp(300 - t))",
        "4 + sin(t)*(t < r)",
        "4 + sin(t)*exp(-t/r)",
    ],
)
def test_the_run_is_judged_after_the_last_input(capacity):
    verdict = judge(
        {s: rate.replace("K", f"({capacity})") for s, rate in ROSENZWEIG.items()}, [0.5, 0.2], d=0.5, r=10
    )
    assert verdict.period == pytest.approx(judge(ROSENZWEIG, [0.5, 0.2], K=4, d=0.5).period)


def test_a_forcing_can_begin_late():
    assert judge({"x": "x*(1 - x + 0.5*sin(t)*(t > 200))"}, [0.5]).period == pytest.approx(2 * math.pi)


def test_a_population_comes_back_from_a_lockdown_of_any_depth():
    assert judge({"I": "I*(1 - I - 3*(10 < t < 2000))"}, [0.1]).regime == "coexistence"


@pytest.mark.parametrize("term", ["max(t, 5)", "exp(r*t)", "step(t - 3)/(1 + t)", "min(r*t, -1)"])
def test_an_input_that_never_ends_is_refused(term):
    with pytest.raises(sk.SweepkitError, match="no attractor"):
        judge({"x": f"{term} - x"}, [1], r=0.1 if "exp" in term else -0.1)


def test_a_side_on_which_nothing_moves():
    assert judge({"n": "where(n < 1e-9, 0, n)*(1 - n)"}, [0.5]).final == {"n": pytest.approx(1)}
    assert judge({"n": "(n < 2)*(1 + n)"}, [0.5]).final == {"n": pytest.approx(2)}


def test_a_threshold_that_comes_into_force_late():
    assert judge({"x": "x*(1 - x - (x > 0.4)*(t > 50))"}, [0.1]).final["x"] == pytest.approx(0.4)


def test_sliding_on_a_threshold_that_moves_with_the_season():
    verdict = judge({"x": "x*(1 - x - (x > 0.4 + 0.1*sin(t)))"}, [0.1])
    assert (verdict.period, verdict.maximum["x"]) == pytest.approx((2 * math.pi, 0.5), rel=1e-5)
    assert verdict.lyapunov < -1
