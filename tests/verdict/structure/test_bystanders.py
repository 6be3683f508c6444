"""Counters, angles and traits that run off."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from verdict.kinds import HASTINGS, HASTINGS_START, ROSENZWEIG, judge, model

import sweepkit as sk

SIR = {"S": "-2*S*I", "I": "2*S*I - I", "R": "I", "cases": "2*S*I"}


def test_a_removed_class_is_a_population_and_a_count_of_cases_is_not():
    assert model(SIR, [0.99, 0.01, 0, 0]).populations == ("S", "I", "R")
    assert model(SIR, [0.99, 0.01, 0, 0], True).populations == ("S", "I", "R")


def test_a_counter_that_stops_has_its_final_size():
    verdict = judge(SIR, [0.99, 0.01, 0, 0])
    left = brentq(lambda s: math.log(s / 0.99) + 2 * (1 - s), 0.01, 0.5)
    assert (verdict.survivors, verdict.final["cases"]) == (("S", "R"), pytest.approx(0.99 - left, rel=1e-6))


@pytest.mark.parametrize(
    ("equations", "start", "regime"),
    [(ROSENZWEIG, [0.5, 0.2], "periodic"), (HASTINGS, HASTINGS_START, "chaotic")],
)
def test_counters_change_no_figure_of_the_verdict(equations, start, regime):
    plain = judge(equations, start, K=4, d=0.5)
    counted = judge(equations | {"catch": "0.1*y", "debt": "catch - x"}, [*start, 0, 0], K=4, d=0.5)
    assert (counted.regime, counted.persistent, counted.lyapunov) == (regime, True, plain.lyapunov)
    assert math.isnan(counted.final["catch"])
    assert "catch, debt" in str(counted)


def test_a_trajectory_keeps_its_counters():
    path = sk.trajectory(model({"x": "-x", "total": "x + 1"}, [1, 0]), times=[1, 50])
    np.testing.assert_allclose(path.total, [2 - math.exp(-1), 51], rtol=1e-8)


def test_an_angle_turns_locks_or_swings():
    turning = judge({"a": "w - sin(a)"}, [0], w=2)
    assert (turning.regime, turning.period) == ("periodic", pytest.approx(2 * math.pi / math.sqrt(3)))
    assert (turning.minimum["a"], turning.maximum["a"]) == pytest.approx((-math.pi, math.pi))
    locked = judge({"a": "w - sin(a)"}, [20], w=0.5)
    assert (locked.regime, locked.final["a"], locked.lyapunov) == (
        "equilibrium",
        pytest.approx(math.pi / 6),
        pytest.approx(-(0.75**0.5)),
    )
    swinging = judge({"a": "v", "v": "-sin(a)"}, [2, 0])
    assert (swinging.minimum["a"], swinging.maximum["a"]) == pytest.approx((-2, 2), rel=1e-3)


def test_an_angle_has_the_circle_of_its_own_units():
    verdict = judge({"x": "cos(2*pi*day/L) + sin(4*pi*day/L) - x", "day": "1 + 0.1*x^2"}, [0, 0], L=12)
    path = sk.trajectory(
        model({"x": "cos(2*pi*day/L) + sin(4*pi*day/L) - x", "day": "1 + 0.1*x^2"}, [0, 0], L=12),
        times=[100, 100 + verdict.period],
    )
    assert float(path.day.diff("time")[0]) == pytest.approx(12)


def test_two_phases_lock_or_fill_a_torus():
    pair = {"a": "1 + k*sin(b - a)", "b": "sqrt(2) + k*sin(a - b)"}
    assert judge(pair, [0, 1], k=0.5).period == pytest.approx(4 * math.pi / (1 + math.sqrt(2)))
    assert judge(pair, [0, 1], k=0.1).regime == "quasiperiodic"


def test_a_clock_can_also_end_an_input():
    assert judge({"n": "n*(1 - n - 0.4*(age > 500))", "age": "1"}, [0.2, 0]).final["n"] == pytest.approx(0.6)


CHASE = {"x": "x*(1 - x - (u - v)^2)", "u": "p + (v - u)", "v": "q + 3*(u - v)"}


def test_traits_that_run_off_are_named_with_their_direction():
    verdict = judge(CHASE, [0.5, 0.3, 0], p=-0.1, q=0.2)
    assert (verdict.regime, verdict.unbounded, verdict.minimum["u"]) == ("divergent", ("u", "v"), -math.inf)
    assert "unbounded  u, v" in str(verdict)
    assert verdict.elapsed < 1e3


def test_traits_that_meet_have_their_common_value():
    verdict = judge(CHASE, [0.5, 0.4, 0], p=0, q=0)
    assert (verdict.regime, verdict.final) == ("coexistence", pytest.approx({"x": 1, "u": 0.3, "v": 0.3}))


def test_a_trait_whose_effect_has_saturated_runs_off_unless_something_lies_ahead():
    cycle = {"x": "x*(1 - x/(3 + tanh(u))) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"}
    verdict = judge(cycle | {"u": "0.1*y"}, [0.5, 0.2, 0], ["x", "y"])
    assert (verdict.regime, verdict.unbounded, verdict.elapsed < 1e5) == ("divergent", ("u",), True)
    assert judge(cycle | {"u": "0.1*y*tanh(2000 - u)"}, [0.5, 0.2, 0], ["x", "y"]).regime == "periodic"


def test_an_extinct_predator_beside_a_signed_trait():
    equations = {"x": "x*(1 - x - y - u^2)", "y": "y*(x - 2)", "u": "y - u - 0.1"}
    assert (judge(equations, [1, 1, 0]).regime, judge(equations, [1, 1, 0]).survivors) == (
        "boundary_point",
        ("x",),
    )


def test_a_state_that_is_only_inferred_to_be_a_population_may_start_below_zero():
    spiral = model({"x": "-y - x", "y": "x - y", "z": "z - z^3"}, [1, 0, 0.5])
    ds = sk.sweep(spiral, {"z": [-0.5, 0.5]})
    np.testing.assert_allclose(ds.final.sel(state="z"), [-1, 1])


def test_the_recovered_and_the_dead_are_both_compartments():
    sird = {"S": "-2*S*I", "I": "2*S*I - I", "R": "(1 - f)*I", "D": "f*I"}
    assert judge(sird, [0.99, 0.01, 0, 0], f=0.1).survivors == ("S", "R", "D")


def test_traits_that_only_ever_rise_are_no_populations():
    tracking = judge({"x": "x*(1 - x - (u - e)^2)", "u": "0.5*(e - u)", "e": "0.1"}, [0.5, 0, 0])
    assert (tracking.regime, tracking.unbounded) == ("divergent", ("u", "e"))


def test_of_two_traits_that_part_only_the_one_that_moves_is_named():
    assert judge({"u": "exp(v - u)", "v": "exp(3*(v - u))"}, [1, 0]).unbounded == ("u",)


def test_two_clocks_make_a_torus():
    assert judge({"x": "sin(a) + sin(b) - x", "a": "1", "b": "sqrt(2)"}, [0, 0, 0]).regime == "quasiperiodic"
