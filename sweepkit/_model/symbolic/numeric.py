"""Evaluate a System's expressions with NumPy, without generating any code."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy


def _folded(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *operands: functools.reduce(operation, operands)


def _piecewise(*branches: tuple[Any, Any]) -> Any:
    result = np.nan
    for value, condition in reversed(branches):
        result = np.where(condition, value, result)  # type: ignore[assignment]
    return result


OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "atan2", "sign", "floor")},
    "Add": _folded(np.add),
    "Mul": _folded(np.multiply),
    "Pow": np.power,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
    "Abs": np.abs,
    "Mod": np.mod,
    "Min": _folded(np.minimum),
    "Max": _folded(np.maximum),
    "Piecewise": _piecewise,
    "ExprCondPair": lambda value, condition: (value, condition),
    "StrictLessThan": np.less,
    "LessThan": np.less_equal,
    "StrictGreaterThan": np.greater,
    "GreaterThan": np.greater_equal,
    "Equality": np.equal,
    "Unequality": np.not_equal,
    "And": _folded(np.logical_and),
    "Or": _folded(np.logical_or),
    "Not": np.logical_not,
    "BooleanTrue": lambda: True,
    "BooleanFalse": lambda: False,
}


def is_real_operation(expression: sympy.Basic) -> bool:
    """Whether the outermost operation is one that a System may hold."""
    if expression.is_Number or expression.is_NumberSymbol:
        return math.isfinite(float(expression))
    return bool(expression.is_Symbol) or type(expression).__name__ in OPERATIONS


def evaluator(values: Mapping[sympy.Symbol, Any]) -> Callable[[sympy.Basic], Any]:
    """A function that evaluates expressions at `values`, which are floats or arrays that broadcast.

    Shared parts are computed once, and an undefined result is NaN without a warning.
    """
    known: dict[sympy.Basic, Any] = dict(values)

    def value(expression: sympy.Basic) -> Any:
        if expression not in known:
            if expression.is_Number or expression.is_NumberSymbol:
                return float(expression)
            known[expression] = OPERATIONS[type(expression).__name__](*map(value, expression.args))
        return known[expression]

    return np.errstate(all="ignore")(value)
