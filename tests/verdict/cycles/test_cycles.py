import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.integrate import quad, solve_ivp
from verdict.kinds import MAY_LEONARD, ROESSLER, ROSENZWEIG, SEIR, hopf, judge, model

import sweepkit as sk
from sweepkit._verdict.orbits import sample
from sweepkit._verdict.regimes import Regime

LOTKA = {"x": "x*(1 - y)", "y": "y*(x - 1)"}


@pytest.mark.parametrize("m", [1, 1e-2, 1e-5])
def test_the_figures_of_a_circular_cycle(m):
    verdict = judge(hopf(), [0.3, 0], m=m, settings={"spectrum": True})
    assert (verdict.regime, verdict.cycle_order, verdict.period) == ("periodic", 1, approx(2 * math.pi))
    assert (verdict.minimum["x"], verdict.maximum["y"]) == approx((-math.sqrt(m), math.sqrt(m)), rel=1e-4)
    assert verdict.average["x"] == approx(0, abs=1e-5 * math.sqrt(m))
    assert verdict.lyapunov_spectrum == approx([0, -2 * m], rel=1e-2)


@pytest.mark.parametrize("start", [1.001, 3, 30, 150, 1000])
def test_neutral_cycles_keep_their_own_period_through_any_trough(start):
    verdict = judge(LOTKA, [start, 1])

    def rates(_, logarithms):
        return np.expm1(np.minimum(logarithms[::-1], 100)) * [-1, 1]

    def crossing(_, logarithms):
        return logarithms[1]

    crossing.direction = 1
    span = (0, 7 + 1.5 * start)
    exact = solve_ivp(
        rates, span, [math.log(start), 0], "DOP853", events=crossing, rtol=1e-13, atol=1e-13, max_step=0.5
    )
    assert (verdict.regime, verdict.persistent, verdict.cycle_order) == ("periodic", True, 1)
    assert verdict.period == approx(exact.t_events[0][1], rel=1e-6)
    assert verdict.average == approx({"x": 1, "y": 1}, rel=1e-4)
    assert verdict.maximum["x"] == approx(start, rel=1e-5)


def test_a_limit_cycle_whose_troughs_are_far_below_the_smallest_double():
    verdict = judge(ROSENZWEIG, [1, 1], K=400, d=0.1)
    assert (verdict.regime, verdict.persistent, verdict.minimum["x"]) == ("periodic", True, 5e-324)

    def rates(_, logarithms):
        x, y = np.exp(logarithms)
        return 1 - x / 400 - y / (1 + x), x / (1 + x) - 0.1

    def crossing(_, logarithms):
        return logarithms[1] - 3

    crossing.direction = -1
    span = (0, 6 * verdict.period)
    exact = solve_ivp(rates, span, [0, 0], "DOP853", events=crossing, rtol=1e-11, atol=1e-11, max_step=1)
    assert exact.y[0].min() < -720
    assert verdict.period == approx(np.diff(exact.t_events[0])[-1], rel=1e-6)


def test_stages_pass_through_a_deep_trough_together():
    equations = {"J": "(1 + 0.5*sin(2*pi*t/T))*A/(1 + A) - J", "A": "J - 0.7*A"}
    verdict = judge(equations, [1, 1], T=1e5)
    assert (verdict.regime, verdict.persistent, verdict.minimum["A"]) == ("periodic", True, 5e-324)
    assert verdict.maximum["A"] == approx(1.5 / 0.7 - 1, rel=1e-4)


def test_an_ivlev_response_stays_exact_in_a_trough():
    verdict = judge({"x": "x*(1 - x/60) - y*(1 - exp(-x))", "y": "y*(1 - exp(-x) - 0.2)"}, [1, 1])
    assert (verdict.regime, verdict.persistent) == ("periodic", True)
    assert verdict.minimum["x"] < 1e-30


@pytest.mark.parametrize(
    ("c", "order"),
    [
        (2.5, 1),
        (2.83, 1),
        (2.835, 2),
        (3.5, 2),
        (4, 4),
        (4.15, 8),
        (4.19, 16),
        (4.202, 32),
        (4.2035, 64),
        (5.3, 3),
    ],
)
def test_period_doubling_reports_the_least_period(c, order):
    verdict = judge(ROESSLER, [1, 1, 0], a=0.2, b=0.2, c=c)
    assert (verdict.regime, verdict.cycle_order) == ("periodic", order)
    assert verdict.period / order == approx(5.8, rel=0.02)


def test_a_cycle_on_a_conserved_level():
    equations = {
        "N": "0.1*Z + 0.05*P - N*P",
        "P": "N*P - P*Z/(0.3 + P) - 0.05*P",
        "Z": "P*Z/(0.3 + P) - 0.1*Z",
    }
    verdict = judge(equations, [1, 0.5, 0.5])
    assert verdict.regime == "periodic"
    assert sum(verdict.final.values()) == approx(2, rel=1e-6)


def test_the_first_state_may_be_constant_while_others_cycle():
    verdict = judge({"w": "w*(1 - w)", **ROSENZWEIG}, [0.5, 1, 1], K=5, d=0.5)
    assert (verdict.regime, verdict.persistent, verdict.cycle_order) == ("periodic", True, 1)


@pytest.mark.parametrize("margin", [-30, -0.3, -1e-3, 1e-3, 0.3])
@pytest.mark.parametrize("start", [0.3, 1e-9])
def test_a_third_species_on_a_boundary_cycle(margin, start):
    mean = judge(ROSENZWEIG, [1, 1], K=5, d=0.5).average["x"]
    equations = {**ROSENZWEIG, "z": "z*(x - e - z)"}
    verdict = judge(equations, [1, 1, start], K=5, d=0.5, e=mean - margin)
    assert (verdict.regime, verdict.persistent) == ("periodic", margin > 0)
    if margin < 0:
        assert (verdict.invasion_rate["z"], verdict.final["z"]) == (approx(margin, rel=1e-2), 0)
    absent = judge(equations, [1, 1, 0], K=5, d=0.5, e=mean - margin)
    assert (absent.survivors, absent.invasion_rate["z"]) == (("x", "y"), approx(margin, rel=1e-2))


@pytest.mark.parametrize("order", [2, 3])
def test_power_law_decay_on_a_boundary_cycle(order):
    mean = judge(ROSENZWEIG, [1, 1], K=5, d=0.5).average["x"]
    equations = {**ROSENZWEIG, "z": f"z^{order}*(x - e - 10*z)"}
    lost = judge(equations, [1, 1, 0.1], K=5, d=0.5, e=mean + 0.5)
    assert (lost.regime, lost.survivors, lost.invasion_rate["z"]) == ("periodic", ("x", "y"), 0)
    assert judge(equations, [1, 1, 0.1], K=5, d=0.5, e=mean - 0.1).persistent


@pytest.mark.parametrize("stiffness", [10, 1e3, 1e5, 1e6])
def test_relaxation_oscillations(stiffness):
    verdict = judge({"x": "y", "y": "m*(1 - x^2)*y - x"}, [2, 0], m=stiffness)
    asymptote = (3 - 2 * math.log(2)) * stiffness + 7.01432 * stiffness ** (-1 / 3)
    assert (verdict.regime, verdict.cycle_order) == ("periodic", 1)
    assert verdict.period == approx(asymptote, rel=3 * stiffness**-1.8 + 1e-6)


def test_a_relay_oscillator_with_a_jump():
    verdict = judge({"x": "v", "v": "-x - 0.2*v + sign(v)"}, [0.1, 0.1])
    assert (verdict.regime, verdict.period) == ("periodic", approx(2 * math.pi / math.sqrt(0.99)))


@pytest.mark.parametrize(("a", "b"), [(0.8, 1.3), (0.5, 1.52), (0.9, 3), (0.2, 2.5)])
def test_heteroclinic_cycles(a, b):
    verdict = judge(MAY_LEONARD, [0.6, 0.3, 0.1], a=a, b=b)
    assert (verdict.regime, verdict.persistent) == ("heteroclinic", False)


def test_the_neighbours_of_a_heteroclinic_cycle():
    assert judge(MAY_LEONARD, [0.6, 0.3, 0.1], a=0.8, b=1.19).regime == "coexistence"
    assert judge(MAY_LEONARD, [0.6, 0.3, 0.1], a=0.75, b=1.25).regime == "periodic"
    immigration = {state: f"{rate} + 1e-60" for state, rate in MAY_LEONARD.items()}
    assert judge(immigration, [0.6, 0.3, 0.1], a=0.8, b=1.3).regime == "periodic"


def test_a_forced_cycle_has_no_zero_exponent():
    verdict = judge({"x": "-k*x + sin(w*t)"}, [3], k=0.3, w=2)
    assert (verdict.regime, verdict.period, verdict.lyapunov) == ("periodic", approx(math.pi), approx(-0.3))
    assert verdict.maximum["x"] == approx(1 / math.hypot(0.3, 2), rel=1e-5)
    assert verdict.final["x"] == approx(-2 / (0.09 + 4), rel=1e-5)


@pytest.mark.parametrize(
    ("forcing", "period"),
    [
        ("sin(t)^2", math.pi),
        ("sin(2*t) + cos(3*t)", 2 * math.pi),
        ("step(sin(t))", 2 * math.pi),
        ("where(mod(t, 7) < 2, 1, 0)", 7),
        ("0.01*sin(100*t)", 0.02 * math.pi),
    ],
)
def test_the_forcing_period_is_read_off(forcing, period):
    verdict = judge({"x": f"x*(1 + {forcing} - x)"}, [0.5])
    assert (verdict.regime, verdict.period) == ("periodic", approx(period))
    assert verdict.average["x"] > 0.99


def test_a_stiff_forced_run():
    verdict = judge({"x": "-1e6*(x - cos(t))"}, [0], populations=False)
    assert (verdict.regime, verdict.maximum["x"], verdict.lyapunov) == (
        "periodic",
        approx(1, 1e-5),
        approx(-1e6),
    )


def test_seasons_decide_by_the_mean_growth_rate():
    equations = {"x": "x*(m + 5*sin(t) - x)"}
    lost = judge(equations, [1], m=-0.01)
    assert (lost.regime, lost.invasion_rate["x"]) == ("extinction", approx(-0.01, rel=1e-4))
    assert judge(equations, [1], m=0.01).average["x"] == approx(0.01, rel=1e-4)


def test_a_forced_model_can_rest_where_the_forcing_has_no_grip():
    verdict = judge(SEIR, [0.9, 0, 0.01], mu=0.02, b0=60, b1=0.2)
    assert (verdict.regime, verdict.final) == ("boundary_point", approx({"S": 1, "E": 0, "I": 0}))
    assert verdict.invasion_rate["I"] < 0


def test_forcing_of_amplitude_zero_leaves_the_natural_cycle():
    equations = {**ROSENZWEIG, "x": ROSENZWEIG["x"] + " + e*x*sin(t)"}
    ds = sk.sweep(model(equations, [1, 1], K=4, d=0.5, e=0), {"e": [0, 0.02]})
    assert ds.regime.values.tolist() == [4, 6]
    assert ds.period[0] == approx(judge(ROSENZWEIG, [1, 1], K=4, d=0.5).period)


def test_a_subharmonic():
    verdict = judge({"x": "v", "v": "-0.3*v + x - x^3 + g*cos(1.2*t)"}, [1, 0], g=0.28)
    assert (verdict.regime, verdict.period) == ("periodic", approx(2 * 2 * math.pi / 1.2))


def test_time_without_a_period_is_refused_and_a_stated_period_serves():
    with pytest.raises(sk.SweepkitError, match="forcing_period"):
        judge({"x": "x*(1 + 1/(1 + t) - x)"}, [1])
    verdict = sk.classify(model({"x": "x*(1 + 0.5*sin(t + sin(t)) - x)"}, [1], forcing_period="4*pi"))
    assert (verdict.regime, verdict.period) == ("periodic", approx(2 * math.pi))


def test_frequencies_without_a_common_period_are_refused():
    with pytest.raises(sk.SweepkitError, match="share no period"):
        judge({"x": "-x + sin(t) + sin(w*t)"}, [1], w=math.sqrt(2))


def test_a_pendulum_swings_with_its_exact_period():
    period = 4 * quad(lambda a: 1 / math.sqrt(1 - (math.sin(1.5) * math.sin(a)) ** 2), 0, math.pi / 2)[0]
    assert judge({"a": "v", "v": "-sin(a)"}, [3, 0]).period == approx(period)


def test_the_quasi_extinction_threshold_kills_in_a_trough():
    lowest = judge(ROSENZWEIG, [3, 1], K=12, d=0.3).minimum["x"]
    assert (
        judge(ROSENZWEIG, [3, 1], K=12, d=0.3, settings={"extinction_threshold": 2 * lowest}).regime
        == "extinction"
    )
    assert judge(ROSENZWEIG, [3, 1], K=12, d=0.3, settings={"extinction_threshold": lowest / 100}).persistent


def test_the_threshold_spares_a_state_that_is_filling_up_and_not_a_low_equilibrium():
    settings = {"extinction_threshold": 1e-3}
    assert judge({"x": "1 - x"}, [0], settings=settings).persistent
    assert not judge({"x": "x*(9e-4 - x)"}, [1], settings=settings).persistent


def test_a_narrow_pulse_is_not_stepped_over():
    verdict = judge({"x": "x*(1 - x) - 300*x*where(mod(t - 0.37, 10) < 0.002, 1, 0)"}, [1])
    assert (verdict.regime, verdict.period) == ("periodic", approx(10))
    assert verdict.average["x"] == approx(1 - 300 * 0.002 / 10, rel=1e-6)


def test_a_homoclinic_loop_is_not_passed_off_as_the_cycle_that_the_tolerance_makes():
    equations = {"x": "y", "y": "x - x^3 - 0.3*y*(y^2/2 - x^2/2 + x^4/4)"}
    assert judge(equations, [1.2, 0], settings={"effort": 0.1}).regime == "undecided"


def test_a_slowly_widening_spiral_toward_saddles_is_not_chaos():
    for a in (0.70001, 0.7007):
        verdict = judge(MAY_LEONARD, [0.6, 0.3, 0.1], a=a, b=1.3, settings={"effort": 0.3})
        assert verdict.regime in ("heteroclinic", "undecided")


@pytest.mark.parametrize("stiffness", [1e4, 1e5, 1e6])
def test_a_sharp_relaxation_cycle_in_three_states_is_not_chaos(stiffness):
    verdict = judge({"x": "y", "y": "m*(1 - x^2)*y - x", "z": "(x - z)/m"}, [2, 0, 5], m=stiffness)
    assert (verdict.regime, verdict.period) == (
        "periodic",
        approx((3 - 2 * math.log(2)) * stiffness, rel=1e-4),
    )


@pytest.mark.parametrize("d", [0.06668, 0.06675, 0.06679])
def test_slow_passage_through_a_hopf_point_does_not_stick_to_the_unstable_focus(d):
    equations = {"R": "R*(1 - R/5 - x/(1 + R) - 0.1*y)", "x": "x*(R/(1 + R) - 0.4)", "y": "y*(0.1*R - d)"}
    verdict = judge(equations, [1, 0.5, 0.1], d=d)
    assert (verdict.regime, verdict.persistent) == ("periodic", True)


def test_a_focus_that_slowly_loses_its_stability_gives_way_to_its_cycle():
    drifting = {"x": "x*(1 - x/(2 + 4*m)) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)", "m": "1e-4*(0.5 - m)"}
    assert judge(drifting, [1, 1, 0.01]).period == approx(judge(ROSENZWEIG, [1, 1], K=4, d=0.5).period)


def test_the_least_period_in_a_window_a_millionth_wide():
    values = [4.796890987246528, 3.460243533350138, 0.1111366950772481]
    values += [2.6320736673273863, 0.47450515619236494, 0.00984009726811129]
    hastings = sk.load_model("hastings_powell")
    start = {"x": 0.3820987489087352, "y": 0.005785706352844712, "z": 15.938643711552567}
    verdict = sk.classify(hastings, dict(zip(hastings.parameters, values, strict=True)), start)
    assert (verdict.regime, verdict.period) == ("periodic", approx(1424.2594, rel=1e-6))


@pytest.mark.parametrize(("sign", "regime"), [(1, "periodic"), (-1, "equilibrium")])
def test_a_sharp_fold_of_cycles_has_a_cycle_on_one_side_and_only_a_ghost_on_the_other(sign, regime):
    bend = "K*(sqrt(x^2 + y^2) - 1)^2"
    radial = f"(gap - {bend}/(1 + 10*{bend}))"
    fold = model({"x": f"x*{radial} - y", "y": f"y*{radial} + x"}, [1.1, 0], gap=0, K=1)
    ds = sk.sweep(fold, {"K": np.geomspace(10, 1e5, 24), "gap": sign * np.geomspace(2e-8, 1e-5, 24)})
    assert {Regime(code).name.lower() for code in np.unique(ds.regime)} == {regime}


def test_the_period_does_not_depend_on_a_species_waking_beside_the_section():
    """The prey dips to 1e-49. With this many starts, some attempts begin just as it wakes."""
    values = [1.596, 0.0375, 0.694, 0.0686, 1.524, 0.565, 0.102, 0.65, 0.092, 0.1487, 0.166, 0.15, 0.0845]
    cannibalism = sk.load_model("cannibalism")
    parameters = dict(zip(cannibalism.parameters, [*values, 2.378, 0.0674], strict=True))
    starts = sk.random_starts(1024, dict.fromkeys(cannibalism.states, (0.1, 3)))
    periods = sk.sweep(cannibalism, {}, parameters, starts).period.values
    assert periods == approx(np.median(periods), rel=1e-7)


def test_a_weakly_damped_run_is_not_given_to_a_subharmonic_that_it_swings_past():
    """Compared with plain integration, where that ends on a cycle of one forcing period."""
    duffing = model({"x": "y", "y": "-d*y - x - x^3 + f*cos(1.3*t)"}, [1, 0], d=1.1e-3, f=1)
    forces, period = np.linspace(2.5, 2.7, 48), 2 * math.pi / 1.3
    table = np.column_stack([np.full(48, 1.1e-3), forces])
    times = period * np.array([0, 8000, 8001])
    late = sample(duffing._system, table, np.tile([1.0, 0], (48, 1)), times, 1e-11)
    simple = np.abs(late[:, 1] - late[:, 2]).max(axis=1) < 1e-5
    assert simple.sum() > 24
    assert sk.sweep(duffing, {"f": forces}).period.values[simple] == approx(period)


def test_a_peak_with_a_flat_top_is_the_maximum():
    fed = {
        state: f"{rate} + {inflow}" for (state, rate), inflow in zip(MAY_LEONARD.items(), "iij", strict=True)
    }
    ds = sk.sweep(
        model(fed, [0.2, 0.1, 0.97], a=0.6, b=2.03, i=1.6e-56, j=1.1e-46), {"a": np.linspace(0.5, 0.7, 64)}
    )
    assert (ds.regime == 4).all()
    assert ds.maximum.values == approx(1, rel=1e-6)


STAGED_PREDATOR = {"x": "x*(1 - x/K) - x*A/(1 + x)", "J": "b*x*A/(1 + x) - (g + m)*J", "A": "g*J - d*A"}


def test_a_stage_that_goes_dormant_with_its_food_has_one_trough_a_cycle():
    staged = model(STAGED_PREDATOR, [0.2, 0.55, 0.035], K=16, b=1.75, g=5, m=0.042, d=0.2)
    ds = sk.sweep(staged, {"K": np.linspace(15, 30, 8), "d": np.linspace(0.1, 0.3, 8)})
    assert (ds.regime == 4).all()
    assert ds.persistent.all()


def test_the_minimum_of_a_stage_that_a_dormant_species_feeds():
    """SciPy, in logarithms, gives 4.698e-297 for x and 3.5e-60 for J, which is only bounded from below."""
    values = {"K": 18.837, "b": 1.3763, "g": 0.15855, "m": 0.052256, "d": 0.053645}
    minimum = judge(STAGED_PREDATOR, [0.03, 0.28, 0.25], **values).minimum
    assert minimum["x"] == approx(4.698e-297, rel=1e-3, abs=0)
    assert 0 < minimum["J"] < 4e-60


def test_a_prey_that_only_a_fading_predator_holds_down_is_not_lost():
    """These cycles pass near the origin, but keep the prey above its Allee threshold."""
    allee = model({"x": "x*(1 - x)*(x - A) - x*y", "y": "0.5*y*(x - d)"}, [0.7, 0.02], A=0.03, d=0.45)
    ds = sk.sweep(allee, {"A": np.linspace(0.015, 0.035, 24), "d": np.linspace(0.405, 0.47, 48)})
    assert (ds.regime == 4).all()


def test_rare_species_whose_ratio_is_still_drifting_come_back():
    """A run in logarithms and long doubles settles on a cycle where z stays between e^-56 and e^-47."""
    chain = {
        "x": "x*(1 - x) - 1.4688*x*y/(x + y)",
        "y": "y*(2.1289*x/(x + y) - 0.37518 - 1.4758*z/(y + z))",
        "z": "z*(0.22316*y/(y + z) - 0.17378)",
    }
    verdict = judge(chain, [0.030864, 0.2254, 0.62524])
    assert (verdict.regime, verdict.persistent) == ("periodic", True)
    assert -56 < math.log(verdict.minimum["z"]) < math.log(verdict.maximum["z"]) < -47


@pytest.mark.parametrize(("start", "radius"), [(4, 3), (2.2, 3), (1.8, 1), (0.3, 1)])
def test_a_slow_drift_is_skipped_as_far_as_the_first_cycle_and_no_further(start, radius):
    """Cycles of radius 1, 2 and 3, which the run would take about a million turns to reach."""
    drift = "(-1e-6*(r - 1)*(r - 2)*(r - 3))".replace("r", "sqrt(x^2 + y^2)")
    verdict = judge({"x": f"{drift}*x - y", "y": f"{drift}*y + x"}, [start, 0])
    assert (verdict.regime, verdict.maximum["x"]) == ("periodic", approx(radius, rel=1e-2))


@pytest.mark.parametrize("distance", [1e-2, 1e-3, 1e-4])
def test_runs_near_a_centre_keep_their_own_cycles(distance):
    offsets = distance * np.linspace(-1, 1, 10)
    centre = model({"x": "x*(0.3 - y)", "y": "y*(x - 1.7)"}, [1, 1])
    ds = sk.sweep(centre, {"x": 1.7 * (1 + offsets), "y": 0.3 * (1 + offsets)})
    assert (ds.regime == Regime.PERIODIC).all()
    radius = np.sqrt((ds.x / 1.7 - 1) ** 2 + (ds.y / 0.3 - 1) ** 2 * 0.3 / 1.7)
    np.testing.assert_allclose(ds.maximum.sel(state="x") / 1.7 - 1, radius, rtol=0.02)
