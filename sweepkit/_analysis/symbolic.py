"""Rewritings of a System's expressions, and their evaluation on arrays."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy

from sweepkit._model import numeric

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
    wanted = [(index, expression) for index, expression in enumerate(expressions) if expression != 0]

    def evaluate(*arrays: np.ndarray) -> np.ndarray:
        arrays = tuple(np.asarray(array) * 1.0 for array in arrays)
        value = numeric.evaluator(
            {
                symbol: array[..., index]
                for group, array in zip(groups, arrays, strict=True)
                for index, symbol in enumerate(group)
            }
        )
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        result = np.zeros((*shape, len(expressions)), np.result_type(*arrays))
        for index, expression in wanted:
            result[..., index] = value(expression)
        return result

    return evaluate
