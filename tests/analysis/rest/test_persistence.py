import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweepkit as sk


def drawn(model, seed):
    generator = np.random.default_rng(seed)
    return {name: value * 2 ** generator.uniform(-1, 1) for name, value in model.parameters.items()}


def food_chain_persists(w):
    if not (w["w2"] < 1 and w["w6"] < (1 - w["w2"]) * w["w5"]):
        return False

    def balance(y):
        return 1 / (1 + w["w1"] * y) - w["w2"] * (1 + w["w3"] * y) - (w["w6"] + w["w8"] * y) / w["w5"] - y

    return brentq(balance, 0, 1) > w["w11"] / w["w10"]


def scavenger_persists(w):
    def rest(attack, gain, death, harvest):
        def prey(u):
            return (death + harvest * u) / (gain * (1 - u))

        u = brentq(lambda u: 1 / (1 + w["w0"] * u) - prey(u) - attack * (1 - u) * u, 0, 0.999)
        return prey(u), u

    if not (w["w3"] > w["w4"] and w["w6"] > w["w8"]):
        return None
    x, y = rest(w["w1"], w["w3"], w["w4"], w["w5"])
    return (
        w["w6"] * x + w["w7"] * y > w["w8"]
        and w["w3"] * rest(w["w2"], w["w6"], w["w8"], w["w9"])[0] > w["w4"]
    )


@pytest.mark.parametrize(
    ("name", "condition"), [("food_chain", food_chain_persists), ("scavenger", scavenger_persists)]
)
def test_the_papers_conditions_on_random_parameters(name, condition):
    model = sk.load_model(name)
    cases = [(values, condition(values)) for values in (drawn(model, seed) for seed in range(24))]
    assert {True, False} <= {expected for _, expected in cases}
    for values, expected in cases:
        # The scavenger's first two conditions are only sufficient, so the theorem is silent without them.
        if expected is not None:
            assert sk.persistence(model, values).verdict == ("persistent" if expected else "not persistent")


def test_the_weights_are_a_certificate():
    answer = sk.persistence("scavenger")
    assert answer
    assert sorted(answer.boundary.survivors) == [(), ("x",), ("x", "y"), ("x", "z")]
    for rates in answer.boundary.invasion_rates:
        assert sum(answer.weights[name] * rate for name, rate in rates.items()) > 0


def test_one_run_can_coexist_where_the_model_is_not_persistent():
    parameters = {"w1": 3.7, "w9": 12}
    assert sk.classify("food_chain", parameters).persistent
    answer = sk.persistence("food_chain", parameters)
    assert not answer
    assert answer.attractor.survivors == ("x", "y")
    assert str(answer).startswith("not persistent: the equilibrium without z cannot be invaded")


def test_close_to_a_threshold():
    verdicts = [sk.persistence("food_chain", {"w1": 3.4737252 + step}).verdict for step in (-1e-6, 1e-6)]
    assert verdicts == ["persistent", "not persistent"]


@pytest.mark.parametrize("margin", [-0.01, 0.01])
def test_a_boundary_cycle_decides_and_not_its_equilibrium(margin):
    def plane(_, state):
        x, y, _ = state
        return [x * (1 - x / 4 - y / (1 + x)), y * (x / (1 + x) - 0.5), x]

    def crossing(_, state):
        return state[0] - 1

    crossing.direction = 1
    run = solve_ivp(plane, (0, 600), [1, 1, 0], "DOP853", events=crossing, rtol=1e-10, atol=1e-12)
    average = np.diff(run.y_events[0][-2:, 2]).item() / np.diff(run.t_events[0][-2:]).item()
    assert average > 1.1
    equations = {"x": "x*(1 - x/4 - y/(1 + x))", "y": "y*(x/(1 + x) - 0.5)", "z": "z*(c - x - z)"}
    answer = sk.persistence(sk.Model(equations, {"c": average + margin}))
    cycle = answer.boundary[(answer.boundary.kind == "periodic")].iloc[0]
    assert cycle.invasion_rates == pytest.approx({"z": margin}, abs=1e-5)
    assert answer.verdict == ("persistent" if margin > 0 else "not persistent")


def test_a_predator_that_grows_with_its_square():
    assert sk.persistence("leslie_gower", {"a12": 1.0}).verdict == "persistent"
    answer = sk.persistence(sk.load_model("leslie_gower", preset="chaotic"))
    assert (answer.verdict, answer.attractor.kind) == ("not persistent", "periodic")
    assert answer.attractor.invasion_rates == pytest.approx({"y": -0.0196}, abs=1e-4)


def test_stages():
    assert sk.persistence("cannibalism").verdict == "persistent"
    assert sk.persistence("cannibalism", {"d3": 0.31}).attractor.survivors == ("X",)


@pytest.mark.parametrize(("alpha", "persists"), [(0.6, True), (0.8, False)])
def test_a_heteroclinic_cycle_repels_or_attracts(alpha, persists):
    equations = {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - b*x - y - a*z)", "z": "z*(1 - a*x - b*y - z)"}
    answer = sk.persistence(sk.Model(equations, {"a": alpha, "b": 1.3}))
    assert answer.boundary.invadable.all()
    assert answer.verdict == ("persistent" if persists else "not persistent")


@pytest.mark.parametrize(("contact", "persists"), [(0.9, False), (1.1, True)])
def test_a_forced_epidemic_with_an_inflow(contact, persists):
    equations = {"S": "1 - S - b*(1 + 0.8*cos(t))*S*I", "I": "b*(1 + 0.8*cos(t))*S*I - I"}
    answer = sk.persistence(sk.Model(equations, {"b": contact}))
    assert answer.boundary.invasion_rates.item() == pytest.approx({"I": contact - 1}, abs=1e-4)
    assert bool(answer) == persists


def test_unbounded_growth_is_inconclusive():
    answer = sk.persistence(sk.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}))
    assert answer.verdict == "inconclusive"
    assert "without bound" in answer.reason


def test_a_model_without_populations_is_refused():
    with pytest.raises(sk.SweepkitError, match="populations=True"):
        sk.persistence(sk.Model({"x": "y", "y": "-x"}))


@pytest.mark.parametrize(("time", "density"), [(1e-3, 1e6), (1e3, 1e-6)])
def test_units_change_nothing(time, density):
    equations = {
        "x": "T*x*(1 - x/U/4 - y/(U + x))",
        "y": "T*y*(x/(U + x) - 0.5)",
        "z": "T*z*(1.05 - x/U - z/U)",
    }
    model = sk.Model(equations, {"T": 1, "U": 1})
    plain, scaled = sk.persistence(model), sk.persistence(model, {"T": time, "U": density})
    assert (scaled.verdict, scaled.reason) == (plain.verdict, plain.reason)
    assert scaled.attractor.invasion_rates["z"] / time == pytest.approx(
        plain.attractor.invasion_rates["z"], rel=1e-4
    )


def test_a_singular_origin_that_attracts_from_some_directions():
    # Once y exceeds about sqrt(x), the prey is eaten up in finite time.
    model = sk.Model({"x": "x*(1 - x) - sqrt(x)*y", "y": "y*(sqrt(x) - 0.9)"})
    answer = sk.persistence(model)
    assert (answer.verdict, answer.attractor.survivors) == ("not persistent", ())
