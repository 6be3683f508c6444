"""The functions that a formula may call, in terms of the few that a System may hold."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy

from sweepkit._model.symbolic.conditions import choose


class Function(NamedTuple):
    build: Callable[..., sympy.Expr]
    fewest: int = 1
    most: float = 1


def _held(function: Any) -> Callable[..., sympy.Expr]:
    """`function` without SymPy's rewriting, which is slow and brings in complex parts."""
    return lambda *arguments: function(*arguments, evaluate=False)


_log, _sin, _cos, _tan, _floor = map(_held, (sympy.log, sympy.sin, sympy.cos, sympy.tan, sympy.floor))


def _logarithm(value: sympy.Expr, base: sympy.Expr | None = None) -> sympy.Expr:
    if base is None:
        return _log(value)
    return _log(value) / (math.log(base) if base.is_Number else _log(base))


def _remainder(value: sympy.Expr, divisor: sympy.Expr) -> sympy.Expr:
    return sympy.nan if divisor == 0 else sympy.Mod(value, divisor, evaluate=False)


_PLAIN = ("exp", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "erfc")

FUNCTIONS: dict[str, Function] = {
    **{name: Function(_held(getattr(sympy, name))) for name in (*_PLAIN, "sign", "floor")},
    "log": Function(_logarithm, 1, 2),
    "log10": Function(lambda x: _log(x) / math.log(10)),
    "log2": Function(lambda x: _log(x) / math.log(2)),
    "sqrt": Function(sympy.sqrt),
    "cot": Function(lambda x: 1 / _tan(x)),
    "sec": Function(lambda x: 1 / _cos(x)),
    "csc": Function(lambda x: 1 / _sin(x)),
    "sech": Function(lambda x: 1 / sympy.cosh(x, evaluate=False)),
    "coth": Function(lambda x: 1 / sympy.tanh(x, evaluate=False)),
    "atan2": Function(_held(sympy.atan2), 2, 2),
    "abs": Function(_held(sympy.Abs)),
    "ceil": Function(lambda x: -_floor(-x)),
    "mod": Function(_remainder, 2, 2),
    "min": Function(_held(sympy.Min), 2, math.inf),
    "max": Function(_held(sympy.Max), 2, math.inf),
    # These three are operators in disguise, and the translator treats them as such.
    "pow": Function(sympy.Pow, 2, 2),
    "step": Function(sympy.Heaviside),
    "where": Function(choose, 3, 3),
}

ALIASES = {
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "Abs": "abs",
    "fabs": "abs",
    "sgn": "sign",
    "ceiling": "ceil",
    "Mod": "mod",
    "Min": "min",
    "Max": "max",
    "minimum": "min",
    "maximum": "max",
    "power": "pow",
    "heav": "step",
    "heaviside": "step",
    "Heaviside": "step",
    "ifelse": "where",
}
FUNCTIONS |= {alias: FUNCTIONS[name] for alias, name in ALIASES.items()}
