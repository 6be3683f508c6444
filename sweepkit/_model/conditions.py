"""Comparisons and two-way choices, built so that SymPy leaves them as they are."""

import math
from typing import Any

import sympy

from sweepkit._errors import SweepkitError
from sweepkit._model.numeric import evaluator, is_real_operation

# Each one doubles the size of the condition.
MAX_SWITCHES = 6


class SwitchLimit(SweepkitError):
    """Too many steps or conditionals inside one comparison."""


def choose(condition: Any, then: Any, otherwise: Any) -> sympy.Expr:
    if condition in (sympy.true, sympy.false) or then == otherwise:
        return sympy.S(otherwise if condition == sympy.false else then)
    return sympy.Piecewise((then, condition), (otherwise, True), evaluate=False)


def compare(relation: Any, left: sympy.Expr, right: sympy.Expr) -> Any:
    """A comparison with each Piecewise inside it split into cases, which SymPy would otherwise rewrite."""
    if left.is_number and right.is_number:
        value = evaluator({})
        return relation(float(value(left)), float(value(right))) if _real(left, right) else sympy.false
    switches = left.atoms(sympy.Piecewise) | right.atoms(sympy.Piecewise)
    if not switches:
        return relation(left, right, evaluate=False) if _real(left, right) else sympy.false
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


def _real(*expressions: sympy.Expr) -> bool:
    """False for a case such as 1/0, which the switch was probably there to avoid."""
    if not all(is_real_operation(part) for each in expressions for part in sympy.preorder_traversal(each)):
        return False
    return all(math.isfinite(evaluator({})(each)) for each in expressions if each.is_number)


def _replaced(expression: Any, old: sympy.Expr, new: sympy.Expr) -> Any:
    if expression == old:
        return new
    if not expression.has(old):
        return expression
    operands = [_replaced(operand, old, new) for operand in expression.args]
    if expression.is_Function or isinstance(expression, sympy.Min | sympy.Max):
        try:
            return expression.func(*operands, evaluate=False)
        except ValueError:
            return sympy.nan
    return expression.func(*operands)
