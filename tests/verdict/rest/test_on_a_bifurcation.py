"""Round grids land exactly on thresholds, and Hill exponents just above 1 nearly do."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from verdict.kinds import judge, model

import sweepkit as sk

COOPERATION = {"n": "s*n*(1 - n/k) - (1 + a*p)*n*p", "p": "(1 + a*p)*n*p - p"}


@pytest.mark.parametrize("rare", [1e-5, 1e-9, 1e-13, 1e-17, 1e-60, 1e-200])
def test_a_species_with_no_invasion_rate_follows_the_next_order_from_any_depth(rare):
    """At k = 1 a rare p grows as (a - 1/s) p^2. It starts common, and a cull makes it rare."""
    culled = COOPERATION | {"p": f"{COOPERATION['p']} + log({rare})*p*(t < 1)"}
    for equations, start in ((culled, [1, 1]), (COOPERATION, [1, rare])):
        assert judge(equations, start, s=1, k=1, a=0.5).survivors == ("n",)
        verdict = judge(equations, start, s=1, k=1, a=2)
        assert (verdict.regime, verdict.final["p"]) == ("coexistence", pytest.approx((math.sqrt(2) - 1) / 2))


def test_the_threshold_paints_no_stripe():
    ds = sk.sweep(
        model(COOPERATION, [2, 2], s=1, k=1, a=1), {"a": np.linspace(1.5, 40, 78), "k": [1, 1 + 1e-3]}
    )
    assert (ds.regime.sel(k=1) == ds.regime.sel(k=1 + 1e-3)).mean() > 0.97
    assert ds.persistent.all()


def test_the_period_of_a_cycle_that_waits_at_the_threshold():
    """With m = n - 1 and log p nothing cancels, and SciPy can sit out the wait."""
    a = 40

    def rates(_, y):
        m, p = y[0], math.exp(y[1])
        return [(1 + m) * (-m - (1 + a * p) * p), m + a * p * (1 + m)]

    crash = solve_ivp(rates, (0, 5e3), [0, math.log(1e-4)], "Radau", rtol=1e-10, atol=1e-30)
    trough = math.exp(crash.y[1].min())
    verdict = judge(COOPERATION, [2, 2], s=1, k=1, a=a)
    assert trough < 1e-7
    assert (verdict.regime, verdict.minimum["p"]) == ("periodic", pytest.approx(trough, rel=0.02))
    assert verdict.period == pytest.approx(1 / ((a - 1) * trough), rel=0.05)


def test_stages_that_stall_together():
    """R0 = 1, and saturating treatment makes the bifurcation backward."""
    equations = {"E": "2*(1 - E - I)*I - E - 200*E*(t < 1)", "I": "E - I - I/(1 + h*I) - 200*I*(t < 1)"}
    assert judge(equations, [0.1, 0.1], True, h=1).regime == "extinction"
    assert judge(equations, [0.1, 0.1], True, h=100).regime == "coexistence"


@pytest.mark.parametrize("h", [1.1, 1.01, 1.002])
def test_a_hill_exponent_just_above_1_shelters_a_prey_at_any_depth(h):
    equations = {"x": "x*(0.1 - x) - y*x^h", "y": "y*(1 - y)"}
    verdict = judge(equations, [0.5, 0.5], h=h)
    assert verdict.regime == "coexistence"
    assert verdict.final["x"] == pytest.approx(max(0.1 ** (1 / (h - 1)), 1e-250), rel=1e-5, abs=0)
    assert judge(equations | {"x": "x*(-0.1 - x) - y*x^h"}, [0.5, 0.5], h=h).invasion_rate[
        "x"
    ] == pytest.approx(-0.1)


def test_and_on_a_cycle():
    cycle = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)", "w": "w*(r - w) - y*w^h"}
    assert judge(cycle, [0.5, 0.2, 0.5], r=0.1, h=1.01).survivors == ("x", "y", "w")
    assert judge(cycle, [0.5, 0.2, 0.5], r=-0.1, h=1.01).survivors == ("x", "y")


def test_a_seasonal_growth_rate_that_averages_exactly_0():
    verdict = judge({"x": "x*(1 - x - 0.5*y)", "y": "y*(x - 1 + 0.5*sin(t))"}, [0.5, 0.5])
    assert (verdict.regime, verdict.survivors, verdict.invasion_rate["y"]) == ("boundary_point", ("x",), 0)
