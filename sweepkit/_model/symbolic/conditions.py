"""Comparisons and two-way choices, built so that SymPy leaves them as they are."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import sympy

from sweepkit._errors import SweepkitError
from sweepkit._model.symbolic.numeric import evaluator, is_real_operation

# Each one doubles the size of the condition.
MAX_SWITCHES = 6


class SwitchLimit(SweepkitError):
    """Too many steps or conditionals inside one comparison."""


class Piecewise(sympy.Piecewise):
    """Keeps powers outside: SymPy's own carries 1/x into every branch, and fails on one that is 0.

    The name must stay, since SymPy's printers go by it.
    """

    def _eval_power(self, exponent: sympy.Expr) -> None:
        return None


def choose(condition: Any, then: Any, otherwise: Any) -> sympy.Expr:
    if condition in (sympy.true, sympy.false) or then == otherwise:
        return sympy.S(otherwise if condition == sympy.false else then)
    return Piecewise((then, condition), (otherwise, True), evaluate=False)


def compare(relation: Any, left: sympy.Expr, right: sympy.Expr) -> Any:
    """A comparison with each Piecewise inside it split into cases, which SymPy would otherwise rewrite."""
    switches = left.atoms(sympy.Piecewise) | right.atoms(sympy.Piecewise)
    if not switches:
        # Always against 0: between two formulas, SymPy can swap the sides for ever when it rebuilds a switch.
        difference = left - right
        if not _real(difference):
            return sympy.false
        if difference.is_number:
            return relation(float(evaluator({})(difference)), 0)
        return relation(difference, 0, evaluate=False)
    if len(switches) > MAX_SWITCHES:
        raise SwitchLimit(
            f"a comparison may hold at most {MAX_SWITCHES} steps or conditionals; "
            "join simpler comparisons with 'and' and 'or'"
        )
    outermost = (
        each for each in switches if not any(other != each and other.has(each) for other in switches)
    )
    switch, result = min(outermost, key=str), sympy.false
    for value, condition in reversed(switch.args):
        case = compare(relation, _replaced(left, switch, value), _replaced(right, switch, value))
        result = (condition & case) | (~condition & result)
    return result


def _real(expression: sympy.Expr) -> bool:
    """False for a case such as 1/0, which the switch was probably there to avoid."""
    if not all(map(is_real_operation, sympy.preorder_traversal(expression))):
        return False
    return not (expression.is_number and math.isnan(evaluator({})(expression)))


def _replaced(expression: Any, old: sympy.Expr, new: sympy.Expr) -> Any:
    if expression == old:
        return new
    if not expression.has(old):
        return expression
    return _applied(expression, [_replaced(operand, old, new) for operand in expression.args])


def _applied(expression: Any, operands: list[Any]) -> Any:
    if expression.is_Function or isinstance(expression, sympy.Min | sympy.Max):
        try:
            return expression.func(*operands, evaluate=False)
        except ValueError:
            return sympy.nan
    return expression.func(*operands)


def rewriter(replacement: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A function that rebuilds expressions from the outside in. `replacement` gives None to look inside."""

    @cache
    def rewrite(expression: Any) -> Any:
        if (new := replacement(expression)) is not None:
            return new
        if isinstance(expression, sympy.Piecewise):
            result = sympy.S.Zero
            for value, condition in reversed(expression.args):
                result = choose(rewrite(condition), rewrite(value), result)
            return result
        operands = list(map(rewrite, expression.args))
        if tuple(operands) == expression.args:
            return expression
        if expression.is_Relational:
            return compare(expression.func, *operands)
        return expression.func(*operands) if expression.is_Boolean else _applied(expression, operands)

    return rewrite


def substituter(values: Mapping[Any, Any]) -> Callable[[Any], Any]:
    """Like `xreplace`, but what it gives is still something that a System may hold."""
    return rewriter(values.get)
