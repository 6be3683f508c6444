import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from verdict.kinds import HASTINGS, HASTINGS_START, LORENZ, ROESSLER, ROSENZWEIG, SEIR, judge, model, plankton

import sweepkit as sk


@pytest.fixture(scope="module")
def mean_prey():
    return judge(HASTINGS, HASTINGS_START, settings={"effort": 16}).average["x"]


@pytest.mark.parametrize("margin", [-20, -0.1, -0.01, 0.05])
def test_a_fourth_species_on_boundary_chaos(mean_prey, margin):
    equations = {**HASTINGS, "w": "w*(x - e - w)"}
    verdict = judge(equations, [*HASTINGS_START, 0.1], e=mean_prey - margin)
    assert (verdict.regime, verdict.persistent) == ("chaotic", margin > 0)
    absent = judge(equations, [*HASTINGS_START, 0], e=mean_prey - margin)
    assert (absent.survivors, absent.invasion_rate["w"]) == (
        ("x", "y", "z"),
        approx(margin, rel=0.01, abs=3e-3),
    )
    if margin < 0:
        assert (verdict.invasion_rate["w"], verdict.maximum["w"]) == (approx(margin, rel=0.01, abs=3e-3), 0)


def test_power_law_decay_on_boundary_chaos(mean_prey):
    equations = {**HASTINGS, "w": "w^2*(x - e - 10*w)"}
    lost = judge(equations, [*HASTINGS_START, 0.1], e=mean_prey + 0.2)
    assert (lost.regime, lost.survivors, lost.invasion_rate["w"]) == ("chaotic", ("x", "y", "z"), 0)
    assert judge(equations, [*HASTINGS_START, 0.1], e=mean_prey - 0.2).persistent


def test_error_bars_match_the_scatter_between_starts():
    starts = sk.random_starts(128, {"x": (-5, 5), "y": (-5, 5), "z": (10, 30)})
    ds = sk.sweep(model(LORENZ, [1, 1, 1], r=28), {}, initial=starts)
    misses = (ds.lyapunov - 0.9056) / ds.lyapunov_error
    assert (ds.regime == 5).all()
    assert 0.4 < float(np.sqrt((misses**2).mean())) < 1.25


def test_weak_chaos_just_past_the_cascade():
    verdict = judge(ROESSLER, [1, 1, 0], a=0.2, b=0.2, c=4.21)
    assert verdict.regime == "chaotic"
    assert 3 * verdict.lyapunov_error < verdict.lyapunov < 0.01


def test_transient_chaos_ends_at_an_equilibrium():
    starts = sk.random_starts(32, {"x": (-5, 5), "y": (-5, 5), "z": (10, 30)})
    assert (sk.sweep(model(LORENZ, [1, 1, 1], r=21), {}, initial=starts).regime == 10).all()


def test_forced_chaos_with_deep_troughs():
    verdict = judge(SEIR, [0.06, 0, 0.001], mu=0.02, b0=1800, b1=0.3)
    assert (verdict.regime, verdict.persistent) == ("chaotic", True)


def test_a_torus_of_two_coupled_food_chains():
    other = {"u": "1.37*(u*(1 - u/4) - u*v/(1 + u)) + 0.002*u*x", "v": "1.37*v*(u/(1 + u) - 0.5)"}
    verdict = judge(ROSENZWEIG | other, [1, 1, 2, 1], K=4, d=0.5)
    assert (verdict.regime, verdict.persistent) == ("quasiperiodic", True)
    assert abs(verdict.lyapunov) <= verdict.lyapunov_error < 1e-3


def test_a_conservative_torus_is_not_the_cycle_at_its_centre():
    equations = {"x": "p", "y": "q", "p": "-x - 2*x*y", "q": "-y - x^2 + y^2"}
    assert judge(equations, [0, 0.1, 0.3, 0]).regime == "quasiperiodic"


@pytest.mark.parametrize(
    ("equations", "start", "reason"),
    [
        ({"x": "x^2"}, [1], "unbounded"),
        ({"x": "x"}, [1], "unbounded"),
        ({"x": "exp(x)"}, [1], None),
        ({"x": "1"}, [0], "unbounded"),
        ({"x": "1/x"}, [1], "unbounded"),
        ({"x": "exp(-x)"}, [1], "unbounded"),
        ({"x": "x", "y": "-x*y"}, [1, 1], "unbounded"),
        ({"x": "0.05*x - y", "y": "x + 0.05*y"}, [1, 0], "unbounded"),
        ({"x": "x - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"}, [2, 1], "unbounded"),
        ({"x": "v", "v": "-x + sin(t)"}, [1, 0], "unbounded"),
        ({"x": "-1/x"}, [1], "singular"),
        ({"x": "1", "y": "1/(1 - x)"}, [0, 1], "singular"),
        ({"x": "-1", "y": "sqrt(x)"}, [1, 1], "singular"),
        ({"x": "1/x"}, [0], "singular"),
    ],
)
def test_divergence(equations, start, reason):
    for populations in (False, None):
        verdict = judge(equations, start, populations)
        assert (verdict.regime, verdict.survivors) == ("divergent", ())
        assert verdict.reason == reason or reason is None


def test_blow_up_is_timed_and_leaves_its_neighbours_untouched():
    blowing = model({"x": "x*(a*x + 1 - x)"}, [1], a=0)
    values = np.where(np.arange(100) % 3 == 0, 2.0 + np.arange(100), np.linspace(0, 0.9, 100))
    mixed = sk.sweep(blowing, {"a": values})
    calm = values < 1
    np.testing.assert_allclose(mixed.elapsed[~calm], np.log(1 + 1 / (values[~calm] - 1)), rtol=1e-7)
    assert mixed.isel(a=calm).equals(sk.sweep(blowing, {"a": values[calm]}))


def test_a_small_budget_gives_undecided_with_a_reason():
    verdict = judge(LORENZ, [1, 1, 1], r=28, settings={"effort": 1e-3})
    assert (verdict.regime, verdict.reason) == ("undecided", "still_settling")
    assert math.isnan(verdict.lyapunov)


def test_the_spectrum_sums_to_the_divergence_and_includes_lost_species():
    verdict = judge(LORENZ | {"w": "w*(x - 3)"}, [1, 1, 1, 1], ["w"], r=28, settings={"spectrum": True})
    first, zero, lost, last = verdict.lyapunov_spectrum
    assert (first, zero, lost) == (verdict.lyapunov, approx(0, abs=5e-3), approx(-3, abs=1))
    assert first + zero + last == approx(-41 / 3, abs=0.02)


def test_the_spectrum_of_a_stiff_cycle():
    verdict = judge({"x": "y", "y": "m*(1 - x^2)*y - x"}, [2, 0], m=1000, settings={"spectrum": True})
    slow_branch = (15 / 4 - 3 + math.log(2)) / (3 / 2 - math.log(2))  # the mean of x^2 - 1 on it
    assert verdict.lyapunov_spectrum == approx([0, -1000 * slow_branch], rel=0.02)


def test_the_end_of_a_doubling_cascade_is_not_a_torus():
    assert (
        judge(ROESSLER, [1, 1, 0], a=0.2, b=0.2, c=4.20424, settings={"effort": 0.3}).regime
        != "quasiperiodic"
    )


def test_states_that_start_at_zero_or_stay_there():
    assert judge({"x": "y", "y": "y*z - x", "z": "1 - y^2"}, [0, 1, 0]).regime == "quasiperiodic"
    verdict = judge(LORENZ | {"w": "-w", "u": "-100*u"}, [1, 1, 1, 1, 0], r=28)
    assert (verdict.regime, verdict.lyapunov) == ("chaotic", approx(0.9056, rel=0.05))


def test_stiffness_changes_neither_chaos_nor_a_torus():
    slaved = judge(LORENZ | {"y": "u*(r - z) - y", "u": "1e6*(x - u)"}, [1, 1, 1, 1], r=28)
    assert (slaved.regime, slaved.lyapunov) == ("chaotic", approx(0.9056, rel=0.05))
    rotor = {"u": "(u*(1 - u^2 - v^2) - v)/m", "v": "(v*(1 - u^2 - v^2) + u)/m"}
    relaxing = judge(
        {"x": "y", "y": "m*(1 - x^2)*y - x"} | rotor, [2, 0, 1, 0], m=1e5, settings={"effort": 0.25}
    )
    assert relaxing.regime in ("quasiperiodic", "undecided")


def test_no_run_hops_over_a_pole():
    ds = sk.sweep("cannibalism", {"a3": np.linspace(0.4, 1, 300)})
    assert (ds.regime == 8).all()
    assert (ds.reason == 2).all()


def test_chaos_beside_a_periodic_window_is_not_held_in_it_by_loose_steps():
    """A Taylor integrator at tolerance 1e-18 leaves the window's bands within a few thousand oscillations."""
    beside = {"a1": 0.9031746031746032, "a7": 0.3111111111111111}
    ds = sk.sweep(sk.load_model("leslie_gower", preset="chaotic"), {"x": np.linspace(0.8, 0.9, 16)}, beside)
    assert (ds.regime != 9).all()
    assert float(ds.lyapunov.median()) > 5e-4


def test_a_torus_is_not_moved_to_another_total_where_it_locks():
    uptake, grazing = "1.0544*(1 + 0.22195*sin(2*pi*t/50))*N*P/(0.86991 + N)", "1.8078*Z*P/(1.1534 + P)"
    start = [2.4276, 0.082844, 0.60795]
    verdict = judge(plankton(uptake, grazing), start, m=0.088756, d=0.19446)
    assert (verdict.regime, sum(verdict.final.values())) == ("quasiperiodic", approx(sum(start)))
