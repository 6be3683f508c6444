import copy
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.mathtext import MathTextParser
from model_checks import rates, refusal

import sweepkit as sk
from sweepkit._model.builtin import builtin_models
from sweepkit._model.formula.latex import as_latex
from sweepkit._model.formula.syntax import parse
from sweepkit._model.formula.tokens import Formula
from sweepkit._model.model import from_json, to_json
from sweepkit._model.symbolic.system import MAX_STATES
from sweepkit._model.values import initial_vector, parameter_vector

AWKWARD_NAMES = "E I S N O Q beta gamma lambda e period state β λ Δ é 种群 k K x₁ step min t pi _a y0 p0"


@pytest.fixture
def model():
    return sk.Model(
        {"x": "x*(1 - x) - f(x)*y", "y": "y*(β*x - death*(1 + cos(t)/2))"},
        parameters={"a": {"value": 1 / 3, "label": 'the "attack"\\rate\n'}, "β": "8/3", "death": 0.3},
        initial={"y": 0.2, "x": 0.5},
        definitions={"f(u)": "a*u"},
        populations=["y"],
        forcing_period="2*pi",
        labels={"x": "prey"},
        presets={"hard times": {"death": 1, "x": 0.1}},
        title="A title",
        reference="A reference",
    )


@pytest.mark.parametrize("name", AWKWARD_NAMES.split())
def test_any_name_is_ordinary(name):
    assert rates(sk.Model({name: f"3*{name}²"}, initial={name: 2})) == [12]
    assert rates(sk.Model({"u": f"{name}*exp(u)"}, {name: 2}, {"u": 0})) == [2]


def test_names_may_differ_only_in_case():
    assert rates(sk.Model({"n": "k*N", "N": "K*n"}, {"k": 2, "K": 3}, {"n": 5, "N": 7})) == [14, 15]


def test_look_alike_letters_are_one_name():
    model = sk.Model({"x1": "\N{MICRO SIGN}*x₁"}, {"\N{GREEK SMALL LETTER MU}": 2}, {"x₁": 3})
    assert rates(model) == [6]
    assert parameter_vector(model, {"\N{MICRO SIGN}": 5}).tolist() == [5]


@pytest.mark.parametrize(
    "key", ["x", "x'", "x\N{PRIME}", "dx/dt", " d x / d t ", "dx(t)/dt", "d/dt x", "ẋ", "x'(t)"]
)
def test_keys_as_people_write_them(key):
    assert sk.Model({key: "-x"}, initial={"x(0)": 1}).initial == {"x": 1}


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        ({"equations": {}}, "equations must map"),
        ({"equations": "x' = -x"}, "equations must map"),
        ({"equations": {"x": "1", "x'": "2"}}, "two equations for x"),
        ({"equations": {"x''": "-x"}}, "first-order"),
        ({"equations": {"2x": "1"}}, "cannot name a state"),
        ({"equations": {f"x{k}": "1" for k in range(MAX_STATES + 1)}}, f"limit is {MAX_STATES}"),
        ({"parameters": {"x": 1}}, "both a state and a parameter"),
        ({"parameters": ["a"]}, "must map names to values"),
        ({"parameters": {"a": None}}, "parameter a is missing its value"),
        ({"parameters": {"a": {"label": "rate"}}}, "parameter a is missing its value"),
        ({"parameters": {"a": {"valu": 1}}}, "did you mean 'value'"),
        ({"parameters": {"a": math.nan}}, "finite"),
        ({"parameters": {"a": 10**400}}, "too large"),
        ({"parameters": {"a": True}}, "real number"),
        ({"parameters": {"a": [1, 2]}}, "one real number"),
        ({"parameters": {"a": 1, "b": "2*a"}}, "belongs in definitions"),
        ({"initial": {"x": 1}}, "no initial value for y"),
        ({"initial": {"x": 1, "Y": 1}}, "did you mean 'y'"),
        ({"initial": {"x": -1, "y": 1}, "populations": True}, "x is a population"),
        ({"populations": "x"}, "a list of states"),
        ({"populations": ["z"]}, "unknown name 'z' in populations"),
        ({"labels": {"q": "what"}}, "unknown name 'q' in labels"),
        ({"presets": {"p": {"q": 1}}}, "unknown name 'q' in preset 'p'"),
    ],
)
def test_a_bad_model_is_refused(arguments, part):
    assert part in refusal(sk.Model, **{"equations": {"x": "-x", "y": "x"}, **arguments})


def test_numpy_and_pandas_values_are_accepted():
    model = sk.Model(
        {"x": "a*b*x"}, pd.Series({"a": 2, "b": 3}), {"x": np.float32(0.5)}, populations=np.True_
    )
    assert rates(model) == [3]
    assert model.populations == ("x",)


def test_overrides_land_in_the_models_order(model):
    assert parameter_vector(model, {"death": 2, "a": 1}).tolist() == [1, 8 / 3, 2]
    assert initial_vector(model, {"x": -1}).tolist() == [-1, 0.2]


@pytest.mark.parametrize(
    ("vector", "values", "part"),
    [
        (parameter_vector, {"deaht": 1}, "did you mean 'death'"),
        (parameter_vector, {"beta": 1}, "did you mean 'β'"),
        (parameter_vector, {"x": 1}, "is a state"),
        (parameter_vector, {"a": math.inf}, "finite"),
        (initial_vector, {"a": 1}, "is a parameter"),
        (initial_vector, {"y": -1e-9}, "negative"),
        (initial_vector, {"y": math.nan}, "finite"),
    ],
)
def test_bad_overrides_are_refused(model, vector, values, part):
    assert part in refusal(vector, model, values)


def test_a_model_without_a_start_needs_one_for_each_run():
    model = sk.Model({"x": "-x"})
    assert initial_vector(model, {"x": 2}).tolist() == [2]
    assert "no initial value for x" in refusal(initial_vector, model)


def test_a_model_cannot_be_changed(model):
    with pytest.raises(AttributeError):
        model.title = "another"
    with pytest.raises(TypeError):
        model.parameters["a"] = 2
    with pytest.raises(TypeError):
        model.presets["hard times"]["x"] = 2


def test_a_model_survives_every_round_trip(model, tmp_path):
    (tmp_path / "saved.toml").write_text(model.to_toml(), "utf-8")
    loaded = sk.load_model(tmp_path / "saved.toml")
    for twin in (loaded, from_json(to_json(model)), pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert vars(twin) == vars(model)
        assert list(twin.parameters) == list(model.parameters)
        assert twin in {model}
    assert model != sk.load_model(tmp_path / "saved.toml", preset="hard times")


def test_a_saved_model_is_checked_like_any_other(model):
    document = json.loads(to_json(model))
    document["equations"]["x"] = "x.real"
    assert "unexpected '.'" in refusal(from_json, json.dumps(document))
    assert "damaged" in refusal(from_json, "{")


def test_a_dense_web_of_the_largest_size():
    n = MAX_STATES
    matrix = np.random.default_rng(0).random((n, n))
    equations = {f"x{i}": f"x{i}*(1 - {' - '.join(f'a{i}_{j}*x{j}' for j in range(n))})" for i in range(n)}
    parameters = {f"a{i}_{j}": matrix[i, j] for i in range(n) for j in range(n)}
    start = np.linspace(0.1, 1, n)
    model = sk.Model(equations, parameters, dict(zip(equations, start, strict=True)))
    assert rates(model) == pytest.approx(start * (1 - matrix @ start))
    assert model.populations == model.states


def test_a_model_prints_as_equations(model):
    text = str(model)
    for part in ("A title", "dx/dt = x*(1 - x) - f(x)*y", "f(u)  = a*u", "death = 0.3", "populations: y"):
        assert part in text


def test_a_title_cannot_steer_the_terminal_or_the_notebook():
    model = sk.Model({"x": "-x"}, title="\x1b[2J$$<b>", labels={"x": "\x07$$<b>"}, initial={"x": 1})
    assert all(line.isprintable() for line in str(model).split("\n"))
    assert "<b>" not in model._repr_latex_()


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("beta0*S*I/(1 + K_max)", r"\frac{\beta_{0} \, S \, I}{1 + K_{\mathrm{max}}}"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("(x^2)^3*2", r"\left(x^{2}\right)^{3} \cdot 2"),
        ("-(a + b)*sqrt(x)", r"-\left(a + b\right) \, \sqrt{x}"),
        ("a*-b + -c", r"a \, \left(-b\right) + \left(-c\right)"),
    ],
)
def test_latex(formula, latex):
    assert as_latex(parse(Formula(formula, "a test"))) == latex


@pytest.mark.parametrize("name", builtin_models())
def test_the_latex_of_a_built_in_can_be_typeset(name):
    first, *rows, last = sk.load_model(name)._repr_latex_().split("\n")
    assert (first, last) == (r"$$\begin{aligned}", r"\end{aligned}$$")
    for row in rows:
        assert MathTextParser("path").parse("$" + row.replace("&", "").removesuffix("\\\\") + "$").width > 0
