"""What a function has computed so far, and the meaning of each of NumPy's elementwise functions."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sweepkit._model.names import brief


class Untraceable(Exception):
    """An operation that no formula can hold. The message says how to write it."""


class Term:
    """A `Node` whose operands are terms or numbers. A result that is used twice is one object."""

    _counter = itertools.count()

    def __init__(self, kind: str, text: str = "", operands: tuple[Any, ...] = ()) -> None:
        self.kind, self.text, self.operands = kind, text, operands
        self.serial = next(self._counter)  # a term comes after its operands


def number(value: Any) -> float:
    if not isinstance(value, Real | np.bool_):
        raise Untraceable(f"{brief(value)} is not a real number; a rate is made of real numbers")
    return float(value)


def _operation(kind: str, text: str, *operands: Any) -> Any:
    make = next(type(each) for each in operands if isinstance(each, Term))
    return make(kind, text, tuple(each if isinstance(each, Term) else number(each) for each in operands))


def _equals(value: Any, constant: float) -> bool:
    return not isinstance(value, Term) and value == constant


# The zeros and ones of constant matrices, and the 0 that a sum starts from, stay out of the equations.
def _add(a: Any, b: Any) -> Any:
    return b if _equals(a, 0) else a if _equals(b, 0) else _operation("sum", "++", a, b)


def _subtract(a: Any, b: Any) -> Any:
    return -b if _equals(a, 0) else a if _equals(b, 0) else _operation("sum", "+-", a, b)


def _multiply(a: Any, b: Any) -> Any:
    if _equals(a, 0) or _equals(b, 0):
        return 0.0
    return b if _equals(a, 1) else a if _equals(b, 1) else _operation("product", "**", a, b)


def _extreme(name: str, no_bound: float, a: Any, b: Any) -> Any:
    return b if _equals(a, no_bound) else a if _equals(b, no_bound) else _operation("call", name, a, b)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    if not isinstance(condition, Term):
        return then if condition else otherwise
    return _operation("call", "where", condition, then, otherwise)


_SAME_NAME = (
    "exp",
    "log",
    "log2",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "erf",
    "erfc",
)
_CALLS = {
    **{name: name for name in (*_SAME_NAME, "sign", "floor", "ceil")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
    **{"absolute": "abs", "fabs": "abs", "remainder": "mod"},
}
_COMPARISONS = {
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="},
    **{"equal": "==", "not_equal": "!="},
}

# By the ufunc's name. At least one argument is a term.
ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: partial(_operation, "call", function) for name, function in _CALLS.items()},
    **{name: partial(_operation, "compare", sign) for name, sign in _COMPARISONS.items()},
    **dict.fromkeys(("logical_and", "bitwise_and"), partial(_operation, "and", "")),
    **dict.fromkeys(("logical_or", "bitwise_or"), partial(_operation, "or", "")),
    **dict.fromkeys(("logical_not", "invert"), partial(_operation, "not", "")),
    **dict.fromkeys(("power", "float_power"), partial(_operation, "power", "")),
    **dict.fromkeys(("maximum", "fmax"), partial(_extreme, "max", -math.inf)),
    **dict.fromkeys(("minimum", "fmin"), partial(_extreme, "min", math.inf)),
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": partial(_operation, "product", "*/"),
    "negative": partial(_operation, "negate", ""),
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "hypot": lambda x, y: np.sqrt(x**2 + y**2),
    "exp2": lambda x: 2**x,
    # exp(x) - 1 and log(1 + x) would round to 0 for the tiny densities that these are there for.
    "expm1": lambda x: np.tanh(x / 2) * (np.exp(x) + 1),
    "log1p": lambda x: where(abs(x) < 1e-4, x * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))), np.log(1 + x)),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logaddexp": lambda x, y: np.maximum(x, y) + np.log1p(np.exp(-abs(x - y))),
    "arcsinh": lambda x: np.sign(x) * np.log(abs(x) + np.sqrt(x**2 + 1)),
    "arccosh": lambda x: np.log(x + np.sqrt(x**2 - 1)),
    "arctanh": lambda x: np.log((1 + x) / (1 - x)) / 2,
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "floor_divide": lambda x, y: np.floor(x / y),
    "fmod": lambda x, y: np.sign(x) * (abs(x) % abs(y)),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "heaviside": lambda x, at_zero: (
        x >= 0 if _equals(at_zero, 1) else where(x > 0, 1, where(x < 0, 0, at_zero))
    ),
}
