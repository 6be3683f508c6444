import json
from pathlib import Path

import numpy as np
import pytest
from model_checks import rates

import sweepkit as sk
from sweepkit._model.builtin import builtin_models

POINTS = json.loads((Path(__file__).parent.parent / "data" / "paper_points.json").read_text())

# The unit of time, the factor on each state, and the dimensionless parameters in order.
SCALINGS = {
    "two_prey": (
        "r1",
        "a1/r1, b1/r1, c1/r1",
        "n1*r1/c1, q1*r1/a1, q2*r1/b1, r2/r1, n2*r1/c1, a2/b1, b2/a1, c2/c1, e1*c1/a1, e2*c2/b1, a3/c1, d/r1",
    ),
    "scavenger": (
        "r",
        "b/r, c, c",
        "f/c, a1/(r*c), a2/(r*c), e1*a1/b, d1/r, q1*E1/(r*c), e2*a2/b, a3/(r*c), d2/r, q2*E2/(r*c)",
    ),
    "food_chain": (
        "r",
        "c1/r, a1/r, a2/r",
        "k1*r/a1, d1/r, b1*r/a1, k2*r/a2, e1*a1/c1, d2/r, b2*r/a2, c2/a1, h*r/a2**2, e2*a2/a1, d3/r, c3/a2",
    ),
    "leslie_gower": (
        "r",
        "b/r, A0/r, A1/r",
        "n1*r/A0, n2*r/A1, m0*r**2/b**2, m1*r**2/b**2, m2*r**2/A0**2, A3/b, n3*r/A1, A2/A1, d/r, c1/A1, c2, "
        "c3*r/b, c4*r/A0",
    ),
}


def scaled(name, parameters):
    return [np.array(eval(text, dict(parameters))) for text in SCALINGS[name]]


@pytest.mark.parametrize("name", builtin_models())
def test_a_built_in_is_cited_and_labelled(name):
    model = sk.load_model(name)
    assert model.title != name
    assert "(19" in model.reference or "(20" in model.reference
    assert model.labels.keys() >= model.parameters.keys()
    assert tuple(model.initial) == model.states


@pytest.mark.parametrize("name", sorted({point["model"] for point in POINTS}))
def test_the_papers_equilibria_are_at_rest(name):
    points = [point for point in POINTS if point["model"] == name and "state" in point]
    assert len(points) > 10
    for point in points:
        model = sk.load_model(name, preset=point["preset"])
        assert rates(model, **point["set"], **point["state"]) == pytest.approx([0, 0, 0], abs=1e-4), point[
            "id"
        ]


@pytest.mark.parametrize("name", SCALINGS)
def test_a_dimensional_form_scales_to_its_twin(name):
    dimensional, twin = sk.load_model(f"{name}_dimensional"), sk.load_model(name)
    random = np.random.default_rng(0)
    for _ in range(20):
        parameters = {key: random.uniform(0.2, 3) for key in dimensional.parameters}
        state = random.uniform(0.1, 2, 3)
        time, factors, values = scaled(name, parameters)
        left = rates(dimensional, **parameters, **dict(zip("XYZ", state, strict=True)))
        right = rates(twin, **dict(zip([*twin.parameters, *"xyz"], [*values, *factors * state], strict=True)))
        assert factors * left / time == pytest.approx(right, rel=1e-11)


@pytest.mark.parametrize("name", SCALINGS)
def test_a_dimensional_forms_values_scale_to_its_twins(name):
    for preset in ("default", *sk.load_model(name).presets):
        dimensional, twin = sk.load_model(f"{name}_dimensional", preset), sk.load_model(name, preset)
        _, factors, values = scaled(name, dimensional.parameters)
        assert values == pytest.approx([*twin.parameters.values()])
        assert factors * [*dimensional.initial.values()] == pytest.approx([*twin.initial.values()])
