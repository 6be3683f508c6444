"""Faces other than 0, and conserved totals."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from verdict.kinds import HASTINGS, HASTINGS_START, judge, model, plankton

import sweepkit as sk


@pytest.mark.parametrize(
    "rate",
    [
        "x*(1 - x)*(0.2 + y)",
        "(x - x^2)*(0.2 + y)",
        "x*((1.2 + y) - (x*(1.2 + y) + (1 - x)))",
        "0.2*x + x*y - 0.2*x^2 - x^2*y",
        "x*(1 - x)^2*(0.2 + y)",
        "x*(1 - exp(x - 1))*(0.2 + y)",
        "x*((1.2 + y)/(x*(1.2 + y) + 1 - x) - 1)",
    ],
)
def test_fixation_however_it_is_written(rate):
    verdict = judge({"x": rate, "y": "y*(x - y)"}, [0.1, 0.3], populations=True)
    assert (verdict.regime, verdict.final) == ("coexistence", {"x": 1, "y": pytest.approx(1)})


def test_a_dominant_allele_is_fixed_by_a_power_law():
    assert judge({"p": "s*p*(1 - p)^2"}, [0.1], s=0.1).final["p"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("scale", [1, 1e-6, 500])
@pytest.mark.parametrize("depth", [5, 60, 400])
def test_a_cycle_that_passes_a_face_closer_than_a_double_can_hold(depth, scale):
    """In log-odds u, u' = -v and v' = tanh(u/2), so the period follows from the energy."""
    equations = {"h": "h*(1 - h/N)*(-v)", "v": "2*h/N - 1"}
    verdict = judge(equations, [0.5 * scale, math.sqrt(2 * depth)], populations=["h"], N=scale)

    def energy(u):
        return 2 * np.logaddexp(u / 2, -u / 2) - 2 * math.log(2)

    top = 2 * math.acosh(math.exp(depth / 2))
    quarter = quad(lambda s: 2 * s / math.sqrt(2 * (depth - energy(top - s * s))), 0, math.sqrt(top))[0]
    assert (verdict.regime, verdict.period) == ("periodic", pytest.approx(4 * quarter, rel=1e-6))
    assert verdict.maximum["h"] <= scale
    assert sk.classify(model(equations, [1, 1], ["h"], N=scale), initial=verdict.final).regime == "periodic"


def test_a_face_that_exists_only_without_mutation():
    equations = {"x": "x*(1 - x)*(1 - 2*y + x/3) + m*(1 - 2*x)", "y": "y*(1 - y)*(2*x - 1) + m*(1 - 2*y)"}
    ds = sk.sweep(model(equations, [0.4, 0.4], m=0.001), {"m": [0, 0.001]})
    assert [ds.regime.flag_meanings.split()[code] for code in ds.regime.values] == [
        "heteroclinic",
        "periodic",
    ]


def test_a_start_beyond_a_face_stays_beyond_it():
    verdict = judge({"x": "x*(1 - x)*(1 + y)", "y": "y*(x - y)"}, [3, 1])
    path = sk.trajectory(model({"x": "x*(1 - x)*(1 + y)", "y": "y*(x - y)"}, [3, 1]), duration=100)
    assert verdict.final == {"x": 1, "y": pytest.approx(1)}
    assert path.x.min() >= 1 - 1e-15


REPELLING = {"a": "a*(-6*a - b - mean)", "b": "b*(-4*a - 3*b - mean)"}
REPELLING = {k: rate.replace("mean", "(a*(-6*a - b) + b*(-4*a - 3*b))") for k, rate in REPELLING.items()}


def test_a_repelling_simplex_holds_the_runs_that_start_on_it_and_no_others():
    assert judge(REPELLING, [0.3, 0.7]).lyapunov == pytest.approx(-1)
    assert judge(REPELLING, [0.3, 0.71]).regime == "divergent"
    assert judge(REPELLING, [0.3, 0.69]).regime == "extinction"
    path = sk.trajectory(model(REPELLING, [0.3, 0.7]), duration=1e3)
    np.testing.assert_allclose(path.a + path.b, 1, rtol=1e-14)


def test_eigenvalues_and_multipliers_are_those_within_a_total():
    closed = plankton("N*P/(1 + N)", "Z*P/(1 + P)")
    for total, regime in ((2, "coexistence"), (9, "periodic")):
        found = judge(closed, [total - 0.6, 0.5, 0.1], m=0.1, d=0.3, settings={"spectrum": True})
        reduced = {s: closed[s].replace("N", f"({total} - P - Z)") for s in "PZ"}
        expected = judge(reduced, [0.5, 0.1], True, m=0.1, d=0.3, settings={"spectrum": True})
        assert found.regime == expected.regime == regime
        assert found.lyapunov_spectrum == pytest.approx(
            [*expected.lyapunov_spectrum, math.nan], rel=1e-3, nan_ok=True
        )
        assert sum(found.final.values()) == pytest.approx(total, rel=1e-9)


def test_a_power_law_within_a_total():
    verdict = judge({"S": "R - S*I", "I": "S*I - I", "R": "I - R"}, [0.75, 0.25, 0])
    assert (verdict.regime, verdict.final) == ("boundary_point", {"S": pytest.approx(1), "I": 0, "R": 0})
    assert verdict.invasion_rate["I"] == 0


def test_chaos_within_a_total_has_the_same_spectrum():
    closed = HASTINGS | {"w": f"-({' + '.join(HASTINGS.values())})"}
    closed = {s: f"({rate})*(w + x + y + z)/20" for s, rate in closed.items()}
    found = judge(closed, [*HASTINGS_START, 20 - sum(HASTINGS_START)], True, settings={"spectrum": True})
    assert found.regime == "chaotic"
    plain = judge(HASTINGS, HASTINGS_START, settings={"spectrum": True}).lyapunov_spectrum
    assert found.lyapunov_spectrum == pytest.approx([*plain, math.nan], rel=0.1, abs=1e-3, nan_ok=True)


def test_a_total_is_not_held_against_a_harvest_that_has_run_dry():
    verdict = judge({"x": "-1", "y": "1 - y", "z": "y - z", "w": "z - w*x"}, [1, 1, 1, 1], True)
    assert verdict.regime == "divergent"


def test_an_extinction_threshold_may_take_from_a_total():
    verdict = judge(
        {"S": "R - S*I", "I": "S*I - 2*I", "R": "2*I - R"},
        [0.9, 0.1, 0],
        settings={"extinction_threshold": 0.02},
    )
    assert verdict.survivors == ("S",)
    assert verdict.final["S"] < 0.99


def test_a_pulse_that_random_points_would_miss_is_no_face_and_no_total():
    pulse = "(100 < t < 100.001)"
    verdict = judge({"x": f"-1000*x*{pulse} + y - x", "y": "x - y"}, [1, 1])
    path = solve_ivp(
        lambda _, y: [-1001 * y[0] + y[1], y[0] - y[1]], (0, 1e-3), [1, 1], rtol=1e-10, atol=1e-12
    )
    assert verdict.final["x"] == pytest.approx(path.y[:, -1].mean(), rel=1e-6)
