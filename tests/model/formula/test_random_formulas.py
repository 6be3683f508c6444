"""Random formulas, read by the parsers and by a plain evaluator that shares nothing with them."""

import math
import operator
import random

import pytest
from model_checks import evaluate, rates

import sweepkit as sk
from sweepkit._model.formula.printing import as_text
from sweepkit._model.formula.syntax import parse
from sweepkit._model.formula.tokens import Formula
from sweepkit._model.symbolic.derivatives import jacobian

VALUES = {"x": 0.7316, "y": 1.9173, "a": 0.3391, "t": 2.4587}
SEEDS = range(8)
FUNCTIONS = {
    **{
        name: getattr(math, name)
        for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tanh", "atan", "erf")
    },
    "abs": abs,
    "sign": lambda u: (u > 0) - (u < 0),
    "heav": lambda u: float(u >= 0),
}
PAIRS = {"min": min, "max": max, "atan2": math.atan2}
COMPARISONS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}


def python_formula(rng, depth):
    """Mostly without brackets, so that the priorities decide."""

    def operand():
        choice = rng.random() if depth else 0
        if choice < 0.55:
            return rng.choice([*VALUES, *VALUES, "2", "3", "0.5", "1.25", "2e-1"])
        first, second, third = (python_formula(rng, depth - 1) for _ in range(3))
        return rng.choice(
            [
                f"({first})",
                f"{rng.choice([*FUNCTIONS])}({first})",
                f"{rng.choice([*FUNCTIONS])}({first})",
                f"{rng.choice([*PAIRS])}({first}, {second})",
                f"({first} if {second} {rng.choice([*COMPARISONS])} 1.1 or not x < y else {third})",
            ]
        )

    text = rng.choice(["", "", "-"]) + operand()
    for _ in range(rng.randrange(4)):
        text += rng.choice([" + ", " - ", "*", "/", "*", "/", "**", "*-", "**-"]) + operand()
    return text


def well_behaved(function):
    """The value, or None near a jump or a pole, or where it is undefined."""
    try:
        value, *near = (
            function({k: v * (1 + shift) for k, v in VALUES.items()}) for shift in (0, 1e-9, -1e-9)
        )
        steady = all(abs(each - value) <= 1e-6 * abs(value) for each in near)
        return value if steady and not isinstance(value, complex) and 1e-6 < abs(value) < 1e6 else None
    except (ArithmeticError, ValueError, TypeError):
        return None


def python_cases(seed):
    """Models of random formulas, each with Python's own reading of its text."""
    rng, found, refused = random.Random(seed), [], 0
    while len(found) < 60:
        text = python_formula(rng, 2)

        def python(values, text=text):
            return eval(text, {**FUNCTIONS, **PAIRS, **values})

        if well_behaved(python) is None:
            continue
        pasted = text.replace("**", "^").replace("*", "·").replace("-", "\N{MINUS SIGN}")
        try:
            model = sk.Model({"x": rng.choice([text, pasted]), "y": 0}, {"a": VALUES["a"]}, populations=False)
        except sk.SweepkitError as error:
            # A constant such as log(-2) is refused even in a branch that Python never takes.
            refused += 1
            assert "finite real" in str(error) or "limit" in str(error), text  # noqa: PT017
        else:
            found.append((model, python))
    assert refused < 6
    return found


@pytest.mark.parametrize("seed", SEEDS)
def test_the_parser_agrees_with_python(seed):
    for model, python in python_cases(seed):
        assert rates(model, **VALUES)[0] == pytest.approx(python(VALUES), rel=1e-9), model.equations["x"]


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_printed_formula_reads_back_the_same(seed):
    for model, python in python_cases(seed):
        printed = as_text(parse(Formula(model.equations["x"], "a test")))
        again = sk.Model({"x": printed, "y": 0}, model.parameters, populations=False)
        assert rates(again, **VALUES)[0] == pytest.approx(python(VALUES), rel=1e-9), printed


@pytest.mark.parametrize("seed", SEEDS)
def test_the_jacobian_agrees_with_differences(seed):
    for model, python in python_cases(seed):
        slopes = evaluate(model, jacobian(model._system)[0], **VALUES)
        for name, slope in zip("xy", slopes, strict=True):
            up, down = (python({**VALUES, name: VALUES[name] + step}) for step in (1e-6, -1e-6))
            expected = pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-7 * abs(up))
            assert slope == expected, model.equations["x"]


def test_the_jacobian_is_finite_where_a_base_is_clipped_to_zero():
    model = sk.Model(
        {"x": "sqrt(max(x, 0)) + max(x, 0)^y", "y": "(step(x)*y)^0.3"}, initial={"x": -1, "y": 0.5}
    )
    assert [evaluate(model, row) for row in jacobian(model._system)] == [[0, 0], [0, 0]]


XPP_OPERATORS = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "|": (1, lambda u, v: float(bool(u or v))),
    "*": (2, operator.mul),
    "/": (2, operator.truediv),
    "&": (2, lambda u, v: float(bool(u and v))),
    "^": (3, math.pow),
    "**": (3, math.pow),
    **{sign: (3, compare) for sign, compare in COMPARISONS.items()},
}


def xpp_formula(rng, depth):
    """A formula's text, and a function that reduces it by XPPAUT's table of priorities."""

    def operand():
        if not depth or rng.random() < 0.6:
            word = rng.choice([*VALUES, *VALUES, "2", "3.", ".5"])
            return rng.choice([word, word.upper()]), lambda v: v[word] if word in v else float(word)
        (first, f), (second, g), (third, h) = (xpp_formula(rng, depth - 1) for _ in range(3))
        name = rng.choice([*FUNCTIONS])
        return rng.choice(
            [
                (f"({first})", f),
                (f"{name.title()}({first})", lambda v: FUNCTIONS[name](f(v))),
                (f"MAX({first}, {second})", lambda v: max(f(v), g(v))),
                (f"if({first})Then({second}) else ({third})", lambda v: g(v) if f(v) else h(v)),
            ]
        )

    operands = [operand() for _ in range(rng.randrange(1, 5))]
    signs = [rng.choice([*XPP_OPERATORS, *"+-*/+-*/"]) for _ in operands[1:]]
    negated = rng.random() < 0.3

    def value(values):
        numbers, pending = [function(values) for _, function in operands], list(signs)
        for level in (3, 2, 1):
            if level == 2 and negated:
                numbers[0] = -numbers[0]
            while at_level := [k for k, sign in enumerate(pending) if XPP_OPERATORS[sign][0] == level]:
                k = at_level[0]
                numbers[k : k + 2] = [XPP_OPERATORS[pending.pop(k)][1](*numbers[k : k + 2])]
        return float(numbers[0])

    text = "".join(sign + text for sign, (text, _) in zip(["", *signs], operands, strict=True))
    return "-" * negated + text, value


@pytest.mark.parametrize("seed", SEEDS)
def test_the_xpp_parser_agrees_with_its_table_of_priorities(seed, tmp_path):
    rng, path, checked, refused = random.Random(seed), tmp_path / "random.ode", 0, 0
    while checked < 60:
        text, plain = xpp_formula(rng, 2)
        if (expected := well_behaved(plain)) is None:
            continue
        path.write_text(f"x'={text}\ny'=0\npar a={VALUES['a']}\n")
        try:
            model = sk.load_model(path)
        except sk.SweepkitError as error:
            refused += 1
            assert "finite real" in str(error) or "at most" in str(error), text  # noqa: PT017
        else:
            checked += 1
            assert rates(model, **VALUES)[0] == pytest.approx(expected, rel=1e-9), text
    assert refused < 6


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_a_garbled_formula_is_read_or_refused_but_never_crashes(seed):
    rng, refused = random.Random(seed), 0
    for _ in range(300):
        letters = list(python_formula(rng, 1))
        letters[rng.randrange(len(letters))] = rng.choice("()[,.^*-+/<=!&|%²⁻√e0x ")
        try:
            sk.Model({"x": "".join(letters), "y": 0}, {"a": 1})._repr_latex_()
        except sk.SweepkitError:
            refused += 1
    assert 100 < refused < 300
