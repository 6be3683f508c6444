"""Rewritings of a System's expressions, and their evaluation on arrays."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from sweepkit._model.symbolic import numeric

Evaluator = Callable[..., np.ndarray]


def factor_power(expression: sympy.Expr, symbol: sympy.Symbol) -> int:
    """The highest whole power of the symbol that is written as a factor of every term."""
    if expression == symbol:
        return 1
    if expression.is_Mul:
        return sum(factor_power(factor, symbol) for factor in expression.args)
    if expression.is_Add:
        return min(factor_power(term, symbol) for term in expression.args)
    if expression.is_Pow and expression.exp.is_Number and expression.exp >= 1:
        return factor_power(expression.base, symbol) * int(expression.exp)
    if isinstance(expression, sympy.Piecewise):
        return min((factor_power(piece, symbol) for piece, _ in expression.args if piece != 0), default=0)
    return 0


def divided(expression: sympy.Expr, symbol: sympy.Symbol, power: int) -> sympy.Expr:
    """expression / symbol**power, cancelled term by term so that it can be evaluated at 0."""
    if power == 0 or expression == 0:
        return expression
    if expression.is_Add:
        return sympy.Add(*(divided(term, symbol, power) for term in expression.args))
    if expression.is_Mul:
        factors = []
        for factor in expression.args:
            share = min(power, factor_power(factor, symbol))
            factors.append(divided(factor, symbol, share))
            power -= share
        return sympy.Mul(*factors)
    if isinstance(expression, sympy.Piecewise):
        return sympy.Piecewise(*((divided(piece, symbol, power), when) for piece, when in expression.args))
    if expression.is_Pow and expression.base != symbol:
        base, exponent = expression.args
        own, whole = factor_power(base, symbol), int(exponent)
        return (
            divided(base, symbol, own) ** whole * base ** (exponent - whole) * symbol ** (own * whole - power)
        )
    return symbol ** (expression.as_base_exp()[1] - power)


def term_size(expression: sympy.Expr) -> sympy.Expr:
    """The expression with no cancellation between its terms: what its rounding error is relative to."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(term_size, expression.args))
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return term_size(expression.base) ** expression.exp
    if isinstance(expression, sympy.Piecewise):
        return sympy.Piecewise(*((term_size(piece), when) for piece, when in expression.args))
    return abs(expression) if expression.is_Number else sympy.Abs(expression, evaluate=False)


def evaluator(groups: Sequence[Sequence[sympy.Symbol]], expressions: Sequence[sympy.Expr]) -> Evaluator:
    """A function of one array for each group of symbols. Last axes hold the symbols and the results."""
    symbols = [symbol for group in groups for symbol in group]
    # The expressions as a list of operations, each done once: walking SymPy's trees costs more than they do.
    places: dict[sympy.Basic, int] = {symbol: place for place, symbol in enumerate(symbols)}
    steps: list[tuple[Callable[..., Any], list[int]]] = []

    def place_of(part: sympy.Basic) -> int:
        if part not in places:
            operands = list(map(place_of, part.args))
            places[part] = len(symbols) + len(steps)
            steps.append((_operation(part), operands))
        return places[part]

    wanted = [(index, place_of(part)) for index, part in enumerate(expressions) if part != 0]

    def evaluate(*arrays: np.ndarray) -> np.ndarray:
        arrays = tuple(np.asarray(array) * 1.0 for array in arrays)
        values = [column for array in arrays for column in array.transpose(-1, *range(array.ndim - 1))]
        with np.errstate(all="ignore"):
            for operation, operands in steps:
                values.append(operation(*[values[place] for place in operands]))
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        result = np.zeros((*shape, len(expressions)), np.result_type(*arrays))
        for index, place in wanted:
            result[..., index] = values[place]
        return result

    return evaluate


def _operation(part: sympy.Basic) -> Callable[..., Any]:
    if part.is_Number or part.is_NumberSymbol:
        number = np.float64(float(part))
        return lambda: number
    if (part.is_Add or part.is_Mul) and len(part.args) == 2:
        return operator.add if part.is_Add else operator.mul
    if part.is_Add:
        return lambda first, *rest: sum(rest, first)
    if part.is_Mul:
        return lambda first, *rest: math.prod(rest, start=first)
    return operator.pow if part.is_Pow else numeric.OPERATIONS[type(part).__name__]
