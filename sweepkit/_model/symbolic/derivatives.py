"""Derivatives that hold only what a System may hold.

SymPy's own are slow on large models, and bring in delta functions and complex parts. Here a jump has
derivative 0, and a kink takes the derivative of one side.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import sympy

from sweepkit._model.symbolic.conditions import choose, compare
from sweepkit._model.symbolic.system import System

_ERF_SLOPE = 2 / math.sqrt(math.pi)
_SLOPES: dict[type, Callable[[sympy.Expr], sympy.Expr]] = {
    sympy.Abs: lambda u: sympy.sign(u, evaluate=False),
    sympy.sign: lambda u: sympy.S.Zero,
    sympy.floor: lambda u: sympy.S.Zero,
    sympy.erf: lambda u: _ERF_SLOPE * sympy.exp(-(u**2)),
    sympy.erfc: lambda u: -_ERF_SLOPE * sympy.exp(-(u**2)),
}


@lru_cache(maxsize=32)
def jacobian(system: System) -> tuple[tuple[sympy.Expr, ...], ...]:
    """`jacobian(system)[i][j]` is the derivative of rate i by state j."""
    by_state = [differentiator(state) for state in system.states]
    return tuple(tuple(derivative(rate) for derivative in by_state) for rate in system.rates)


def differentiator(symbol: sympy.Symbol) -> Callable[[sympy.Expr], sympy.Expr]:
    """A function that differentiates by `symbol`, and does shared parts once."""

    @cache
    def derivative(expression: sympy.Expr) -> sympy.Expr:
        if not expression.args:
            return sympy.S.One if expression == symbol else sympy.S.Zero
        if isinstance(expression, sympy.Piecewise):
            result = sympy.S.Zero
            for value, condition in reversed(expression.args):
                result = choose(condition, derivative(value), result)
            return result
        slopes = [derivative(operand) for operand in expression.args]
        if all(slope is sympy.S.Zero for slope in slopes):
            return sympy.S.Zero
        if expression.is_Pow:
            return _of_power(expression, *slopes)
        if isinstance(expression, sympy.Min | sympy.Max):
            return _of_extremum(expression, slopes)
        return sympy.Add(
            *(_partial(expression, index) * slope for index, slope in enumerate(slopes) if slope != 0)
        )

    return derivative


def _partial(expression: sympy.Expr, index: int) -> sympy.Expr:
    """The derivative of the outermost operation by one of its operands."""
    operands = expression.args
    if expression.is_Add:
        return sympy.S.One
    if expression.is_Mul:
        return sympy.Mul(*operands[:index], *operands[index + 1 :])
    if isinstance(expression, sympy.Mod):
        return -sympy.floor(operands[0] / operands[1], evaluate=False) if index else sympy.S.One
    if type(expression) in _SLOPES:
        return _SLOPES[type(expression)](operands[0])
    return expression.fdiff(index + 1)


def _of_power(power: sympy.Expr, base_slope: sympy.Expr, exponent_slope: sympy.Expr) -> sympy.Expr:
    """Without 0 times infinity where the base is 0, as it is in sqrt(max(x, 0)) for every negative x."""
    base, exponent = power.args
    result = sympy.S.Zero
    if base_slope != 0:
        steepness = exponent * base ** (exponent - 1)
        result = steepness * base_slope if exponent.is_Integer else _times(steepness, base_slope)
    if exponent_slope != 0:
        result += choose(compare(sympy.Gt, base, sympy.S.Zero), power * sympy.log(base) * exponent_slope, 0)
    return result


def _times(factor: sympy.Expr, slope: sympy.Expr) -> sympy.Expr:
    """The product, taken inside a switch so that a branch that is 0 stays 0."""
    switch = next((each for each in sympy.Mul.make_args(slope) if isinstance(each, sympy.Piecewise)), None)
    if switch is None:
        return factor * slope
    result = sympy.S.Zero
    for value, condition in reversed(switch.args):
        result = choose(condition, _times(factor * slope / switch, value), result)
    return result


def _of_extremum(expression: sympy.Expr, slopes: list[sympy.Expr]) -> sympy.Expr:
    wins = sympy.Le if isinstance(expression, sympy.Min) else sympy.Ge
    result = slopes[-1]
    for index in reversed(range(len(slopes) - 1)):
        operand, later = expression.args[index], expression.args[index + 1 :]
        result = choose(sympy.And(*(compare(wins, operand, other) for other in later)), slopes[index], result)
    return result
