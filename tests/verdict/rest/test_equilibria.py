import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from verdict.kinds import LORENZ, ROSENZWEIG, hopf, judge, model, plankton

import sweepkit as sk


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_power_law_decay_is_extinction(order):
    verdict = judge({"x": "x*(1 - x - z)", "z": f"z^{order}*(x - 2)"}, [0.5, 0.5])
    assert (verdict.regime, verdict.final) == ("boundary_point", {"x": approx(1), "z": 0})
    assert verdict.invasion_rate["z"] == verdict.lyapunov == 0


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("order", [1, 2])
def test_a_tiny_equilibrium_differs_from_slow_extinction(gap, order):
    equations = {"x": "x*(1 - x - z)", "z": f"z^{order}*(x - 1 + g)"}
    alive = judge(equations, [0.5, 0.5], g=gap)
    assert (alive.regime, alive.final["z"]) == ("coexistence", approx(gap, rel=1e-6))
    assert judge(equations, [0.5, 0.5], g=-gap).survivors == ("x",)


def test_a_single_species_exactly_at_its_threshold_dies():
    assert judge({"x": "x*(r - d - x)"}, [1], r=0.3, d=0.1 + 0.2).regime == "extinction"


def test_two_species_that_die_as_different_powers():
    verdict = judge({"x": "x*(1 - x - y - z)", "y": "y*(x - 1)", "z": "z^2*(x - 2)"}, [0.3, 0.3, 0.3])
    assert verdict.survivors == ("x",)


@pytest.mark.parametrize("advantage", [1e-3, 1e-6, 1e-9])
def test_slow_exclusion(advantage):
    equations = {"R": "R*(1 - R - A - a*B)", "A": "A*(0.5*R - 0.2)", "B": "B*(0.5*a*R - 0.2)"}
    verdict = judge(equations, [0.5, 0.3, 0.3], a=1 + advantage)
    assert verdict.survivors == ("R", "B")
    assert verdict.invasion_rate["A"] == approx(-0.2 * advantage, rel=2e-3)


def test_an_epidemic_ends_on_a_line_of_equilibria_at_its_final_size():
    verdict = judge({"S": "-3*S*I", "I": "3*S*I - I", "R": "I"}, [0.99, 0.01, 0])
    spared = brentq(lambda s: s - 0.99 * math.exp(-3 * (1 - s)), 0, 0.3)
    assert verdict.survivors == ("S", "R")
    assert verdict.final == approx({"S": spared, "I": 0, "R": 1 - spared}, rel=1e-6)


def test_a_conserved_total_makes_the_jacobian_singular_everywhere():
    verdict = judge({"S": "0.1*R - 3*S*I", "I": "3*S*I - I", "R": "I - 0.1*R"}, [0.99, 0.01, 0])
    assert verdict.regime == "coexistence"
    assert verdict.final == approx({"S": 1 / 3, "I": 2 / 33, "R": 20 / 33}, rel=1e-6)


def test_neutral_competitors_keep_their_ratio():
    verdict = judge({"x": "x*(1 - x - y)", "y": "y*(1 - x - y)"}, [0.1, 0.3])
    assert (verdict.regime, verdict.final) == ("coexistence", approx({"x": 0.25, "y": 0.75}, rel=1e-6))


@pytest.mark.parametrize(("rate", "start"), [("-x^3", 1), ("x^2", -1), ("-x^3 - x^5", -2)])
def test_a_degenerate_equilibrium_without_populations(rate, start):
    verdict = judge({"x": rate}, [start], populations=False)
    assert (verdict.regime, verdict.final["x"]) == ("equilibrium", approx(0, abs=1e-9))


def test_the_ghost_of_a_fold_is_not_an_equilibrium():
    verdict = judge({"x": "-(x + 2)*((x - 1)^2 + 1e-10)"}, [1.5], populations=False)
    assert verdict.final["x"] == approx(-2)


@pytest.mark.parametrize("threshold", [0.1, 0.5, 0.9, 0.99])
def test_an_allee_threshold_splits_the_starts(threshold):
    starts = np.geomspace(1e-3, 1e3, 400)
    ds = sk.sweep(model({"x": "x*(x - A)*(1 - x)"}, [1], A=threshold), {"x": starts})
    np.testing.assert_array_equal(ds.persistent, starts > threshold)


def test_a_species_can_regrow_past_its_allee_threshold_while_the_others_settle():
    w1, w9 = np.linspace(3.5, 3.9, 40), np.linspace(15, 28, 40)
    food_chain = sk.load_model("food_chain")
    ds = sk.sweep(food_chain, {"w1": w1, "w9": w9})
    a, b = (grid.ravel() for grid in np.meshgrid(w1, w9, indexing="ij"))

    def growth(_, logarithms):
        x, y, z = np.exp(logarithms.reshape(3, -1))
        return np.ravel(
            [
                1 / (1 + a * y) - 0.05 * (1 + 0.15 * y) - x - y / (1 + 0.3 * z),
                0.75 * x / (1 + 0.3 * z) - 0.1 * (1 + 0.25 * z) - 0.3 * y - (1 + b * z) * z,
                0.6 * (1 + b * z) * y - 0.15 - 0.5 * z,
            ]
        )

    start = np.full(3 * a.size, math.log(0.5))
    end = solve_ivp(growth, (0, 3000), start, "DOP853", t_eval=[3000], rtol=1e-9, atol=1e-9).y
    persists = end.reshape(3, -1)[2] > math.log(0.01)
    assert 0.2 < persists.mean() < 0.95
    np.testing.assert_array_equal(ds.persistent.values.ravel(), persists)


def test_a_fast_particle_in_a_double_well_is_followed_to_its_own_well():
    speeds = np.linspace(0.5, 12, 60)
    well = model({"x": "v", "v": "x - x^3 - 0.4*v"}, [1, 0], populations=False)
    ds = sk.sweep(well, {"v": speeds})

    def rates(_, state):
        x, v = state.reshape(2, -1)
        return np.ravel([v, x - x**3 - 0.4 * v])

    end = solve_ivp(rates, (0, 150), np.ravel([1 + 0 * speeds, speeds]), "DOP853", rtol=1e-11, atol=1e-12).y
    np.testing.assert_allclose(ds.final.sel(state="x"), end[: len(speeds), -1], atol=1e-6)


@pytest.mark.parametrize("distance", [1e-2, 1e-4, 1e-6])
def test_either_side_of_a_hopf_point(distance):
    assert judge(ROSENZWEIG, [0.5, 0.5], K=3 * (1 - distance), d=0.5).regime == "coexistence"
    cycle = judge(ROSENZWEIG, [0.5, 0.5], K=3 * (1 + distance), d=0.5)
    assert (cycle.regime, cycle.cycle_order) == ("periodic", 1)
    assert cycle.period == approx(2 * math.pi * math.sqrt(6), rel=2 * distance + 1e-6)


def test_exactly_at_a_supercritical_hopf_point_the_focus_attracts():
    assert judge(ROSENZWEIG, [0.5, 0.5], K=3, d=0.5).regime == "coexistence"


@pytest.mark.parametrize("damping", [1e-2, 1e-4])
def test_an_unstable_cycle_separates_a_weak_focus_from_a_large_cycle(damping):
    equations = hopf("1 - x^2 - y^2")
    edge = math.sqrt(0.5 - math.sqrt(0.25 - damping))
    assert judge(equations, [0.98 * edge, 0], m=-damping).regime == "equilibrium"
    outside = judge(equations, [1.02 * edge, 0], m=-damping)
    assert outside.maximum["x"] == approx(math.sqrt(0.5 + math.sqrt(0.25 - damping)), rel=1e-5)


@pytest.mark.parametrize("damping", [1e-2, 1e-5])
def test_a_weakly_damped_linear_oscillator(damping):
    verdict = judge({"x": "v", "v": "-x - 2*k*v"}, [1, 0], k=damping)
    assert (verdict.regime, verdict.lyapunov) == ("equilibrium", approx(-damping))


def test_stages_vanish_together_and_invade_by_their_block():
    equations = {"R": "R*(1 - R - A)", "J": "b*R*A - 1.5*J", "A": "J - 0.5*A"}
    verdict = judge(equations, [0.5, 1, 1], b=0.7)
    leading = np.linalg.eigvals([[-1.5, 0.7], [1, -0.5]]).max()
    assert verdict.survivors == ("R",)
    assert [verdict.invasion_rate[stage] for stage in "JA"] == approx([leading, leading])
    assert judge(equations, [0.5, 1, 1], b=0.75).survivors == ("R",)
    assert judge(equations, [0.5, 0, 1e-200], b=0.7501).regime == "coexistence"


def test_an_absent_species_stays_absent_and_reports_that_it_could_invade():
    verdict = judge({"x": "x*(1 - x - y)", "y": "y*(x - 0.5)"}, [0.2, 0])
    assert (verdict.survivors, verdict.invasion_rate["y"]) == (("x",), approx(0.5))
    assert judge({"x": "x*(1 - x)"}, [0]).regime == "extinction"


def test_a_long_chain_of_empty_stages_fills_up():
    equations = {"x0": "1 - x0"} | {f"x{k}": f"x{k - 1} - x{k}" for k in range(1, 30)}
    verdict = judge(equations, [0] * 30)
    assert (verdict.regime, list(verdict.final.values())) == ("coexistence", approx([1] * 30))


@pytest.mark.parametrize("start", [1e-30, 1e-300])
def test_an_invader_is_waited_for_however_rare(start):
    assert judge({"x": "x*(1 - x - y)", "y": "y*(x - 0.5)"}, [1, start]).regime == "coexistence"


@pytest.mark.parametrize(
    "equations", [{"x": "x*(1 - x) - 0.3"}, {"x": "-sqrt(x)"}, {"x": "x*(1 - x) - 2*x^0.9"}]
)
def test_extinction_in_finite_time(equations):
    verdict = judge(equations, [0.8], populations=True)
    assert (verdict.regime, verdict.final["x"]) == ("extinction", 0)


def test_a_harvested_predator_stays_extinct_and_its_prey_recovers():
    verdict = judge({"x": "x*(1 - x - y)", "y": "y*(x - 0.5) - 0.2"}, [0.5, 0.5], populations=True)
    assert (verdict.final, verdict.invasion_rate["y"]) == ({"x": approx(1), "y": 0}, -math.inf)
    assert judge({"x": "x*(1 - x) - 0.24"}, [0.8], populations=True).final["x"] == approx(0.6)


def test_herd_behaviour_ends_or_persists_by_its_start():
    equations = {"x": "x*(1 - x) - sqrt(x)*y", "y": "y*(sqrt(x) - 0.7)"}
    assert judge(equations, [0.5, 0.3]).final["x"] == approx(0.49)
    assert judge(equations, [0.1, 2]).regime == "extinction"


def test_a_root_can_also_rescue_a_population():
    assert judge({"x": "sqrt(x) - x"}, [100]).final["x"] == approx(1)
    assert judge({"x": "-x*log(x)"}, [1e6]).final["x"] == approx(1)


@pytest.mark.parametrize(
    ("attack", "death", "regime"),
    [(0.8, 0.5, "coexistence"), (2.5, 0.5, "extinction"), (0.8, 1.2, "boundary_point")],
)
def test_ratio_dependence(attack, death, regime):
    equations = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "x*y/(x + y) - d*y"}
    assert judge(equations, [0.5, 0.5], a=attack, d=death).regime == regime
    assert judge(equations, [0, 0], a=attack, d=death).regime == "extinction"


def test_a_start_that_leads_exactly_to_a_saddle_is_not_called_stable():
    for verdict in (judge(LORENZ, [0, 0, 5], r=28), judge({"x": "x*(x - 0.5)*(1 - x)"}, [0.5])):
        assert (verdict.regime, verdict.reason) == ("undecided", "unstable_rest")


def test_robertsons_stiff_reaction():
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    assert judge(equations, [1, 0, 0]).final == approx({"a": 0, "b": 0, "c": 1}, abs=1e-6)


def test_a_kink_and_a_jump_away_from_the_equilibrium():
    assert judge({"x": "x*(min(1, 2 - x) - 0.5)"}, [0.1]).final["x"] == approx(1.5)
    assert judge({"x": "x*(1 - x) - 0.2*x*step(x - 0.5)"}, [0.1]).final["x"] == approx(0.8)


@pytest.mark.parametrize("species", [10, 32])
def test_a_large_community_finds_its_saturated_equilibrium(species):
    random = np.random.default_rng(species)
    overlap = random.uniform(0, 0.25, (species, species))
    overlap = (overlap + overlap.T) / 2 + np.eye(species)  # symmetric and positive, so one attractor
    growth = random.uniform(0.05, 1, species)
    equations = {
        f"x{i}": f"x{i}*({growth[i]} - " + " - ".join(f"{a}*x{j}" for j, a in enumerate(overlap[i])) + ")"
        for i in range(species)
    }
    final = np.array(list(judge(equations, [0.1] * species).final.values()))
    margin = growth - overlap @ final
    assert 0 < (final == 0).sum() < species
    assert margin[final > 0] == approx(0, abs=1e-10)
    assert (margin[final == 0] < 0).all()


def test_a_stage_that_is_driven_to_zero_returns_when_it_is_fed_again():
    verdict = sk.classify("cannibalism", {"f": 2.9787234, "a3": 0.3574468})
    assert verdict.final == approx({"X": 0.5358, "Y": 7.581, "Z": 5.054}, rel=1e-3)


@pytest.mark.parametrize("contact", [0.1, 0.3, 0.45])
def test_a_closed_population_loses_its_infection(contact):
    verdict = judge({"S": "I - b*S*I", "I": "b*S*I - I"}, [1.5, 0.5], b=contact)
    assert verdict.final == approx({"S": 2, "I": 0}, rel=1e-6)


def test_a_centre_manifold_in_two_states():
    verdict = judge({"x": "y^2 - x^3", "y": "x^2 - y"}, [0.3, 0.3], populations=False)
    assert (verdict.regime, verdict.final) == ("equilibrium", approx({"x": 0, "y": 0}, abs=1e-9))


@pytest.mark.parametrize("inflow", [1e-3, 1e-6, 1e-20, 1e-100])
def test_any_trickle_of_immigrants_keeps_a_species_alive(inflow):
    verdict = judge({"x": "x*(1 - x - 2*y) + b", "y": "y*(1 - y - 2*x)"}, [0.3, 0.9], b=inflow)
    assert (verdict.regime, verdict.final["x"]) == ("coexistence", approx(inflow, rel=1e-2, abs=0))
    on_cycle = judge(ROSENZWEIG | {"z": "b*x - z"}, [1, 1, 1], K=5, d=0.5, b=inflow)
    assert on_cycle.average["z"] == approx(inflow * on_cycle.average["x"], rel=1e-4, abs=0)


@pytest.mark.parametrize(("death", "nutrient"), [(0.2034, 1), (0.2041, 1), (0.2, 0.1112), (0.2, 0.1115)])
def test_slow_rates_on_a_conserved_level(death, nutrient):
    uptake, grazing = "N*P/(0.1 + N)", "P*Z/(1 + P)"
    equations = {
        "N": f"0.1*P + d*Z + 1.4*{grazing} - {uptake}",
        "P": f"{uptake} - 0.1*P - 2*{grazing}",
        "Z": f"0.6*{grazing} - d*Z",
    }
    verdict = judge(equations, [nutrient, 0.3, 0.1], d=death)
    assert (verdict.regime, verdict.final["P"]) == ("coexistence", approx(death / (0.6 - death)))
    assert sum(verdict.final.values()) == approx(nutrient + 0.4, rel=1e-6)


@pytest.mark.parametrize("contacts", [20, 100, 500])
def test_an_epidemic_leaves_some_susceptibles_however_few(contacts):
    verdict = judge({"s": "-b*s*i", "i": "b*s*i - i", "r": "i"}, [0.99, 0.01, 0], b=contacts)
    assert (verdict.regime, verdict.survivors) == ("boundary_point", ("s", "r"))
    assert verdict.final["s"] == approx(0.99 * math.exp(-contacts), rel=1e-4, abs=0)


@pytest.mark.parametrize("start", [1e-9, 1e-10, 1e-12, 1e-30])
def test_a_slow_invasion_of_an_empty_system_is_not_divergent(start):
    verdict = judge({"x": "0.001*x*(1 - x)", "y": "x^2 - y"}, [start, 1e-12])
    assert (verdict.regime, verdict.final) == ("coexistence", approx({"x": 1, "y": 1}))


def test_a_dormant_grazer_is_lost_from_a_conserved_total():
    equations = plankton("N*P/(0.5 + N)", "0.455*Z*(1 - exp(-0.7*P))")
    ds = sk.sweep(model(equations, [3, 0.6, 0.08], m=0.085, d=0.3), {"d": np.linspace(0.295, 0.7, 128)})
    assert (ds.regime == 2).all()
    assert ds.final.sum("state").values == approx(3.68)
