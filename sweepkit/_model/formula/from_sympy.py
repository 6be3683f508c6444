"""Write a user's SymPy expression as a formula, which then passes the same checks as any other."""

import math

import sympy
from sympy.core.function import AppliedUndef

from sweepkit._errors import SweepkitError
from sweepkit._model.formula.functions import FUNCTIONS
from sweepkit._model.formula.printing import as_text
from sweepkit._model.formula.syntax import Node
from sweepkit._model.names import checked_name

_LOGIC = {sympy.And: "and", sympy.Or: "or", sympy.Not: "not"}


def sympy_text(expression: sympy.Basic, place: str) -> str:
    try:
        return as_text(_node(expression))
    except SweepkitError as error:
        raise SweepkitError(f"in {place}: {error}") from None
    except RecursionError:
        raise SweepkitError(f"the nesting in {place} is too deep; flatten it") from None


def _node(expression: sympy.Basic) -> Node:
    if expression.is_Symbol:
        return Node("name", checked_name(expression, "symbol"))
    if expression.is_Add:
        terms = sorted(expression.args, key=lambda term: term.could_extract_minus_sign())
        signs = "+" + "".join("-" if term.could_extract_minus_sign() else "+" for term in terms[1:])
        signed = zip(signs, terms, strict=True)
        return Node("sum", signs, tuple(_node(-term if sign == "-" else term) for sign, term in signed))
    if expression.is_Mul or _is_reciprocal(expression):
        return _product(expression)
    if expression.is_Number or expression.is_NumberSymbol:
        return _number(expression)
    if expression in (sympy.true, sympy.false):
        return Node("number", str(int(bool(expression))))
    if isinstance(expression, sympy.Piecewise):
        *branches, last = expression.args
        if last.cond != sympy.true:
            raise SweepkitError("a Piecewise must cover every case; end it with (value, True)")
        node = _node(last.expr)
        for value, condition in reversed(branches):
            node = Node("if", "", (_node(condition), _node(value), node))
        return node
    if isinstance(expression, sympy.Heaviside):
        # SymPy's step is 1/2 at 0 unless told otherwise.
        argument, at_zero = expression.args
        return _node(sympy.Piecewise((1, argument > 0), (0, argument < 0), (at_zero, True)))
    return _operation(expression)


def _operation(expression: sympy.Basic) -> Node:
    name = type(expression).__name__
    if expression.is_Pow:
        kind, text = "power", ""
    elif expression.is_Relational:
        kind, text = "compare", expression.rel_op
    elif type(expression) in _LOGIC:
        kind, text = _LOGIC[type(expression)], ""
    elif name in FUNCTIONS or isinstance(expression, AppliedUndef):
        kind, text = "call", checked_name(name, "function")
    elif expression is sympy.I:
        raise SweepkitError("sympy.I is the imaginary unit; use sympy.Symbol('I') for a name")
    else:
        raise SweepkitError(f"SymPy's {name} is not supported; write it with elementary functions")
    return Node(kind, text, tuple(map(_node, expression.args)))


def _is_reciprocal(expression: sympy.Basic) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Number and expression.exp < 0)


def _product(expression: sympy.Expr) -> Node:
    factors = sympy.Mul.make_args(expression)
    above = [_node(factor) for factor in factors if factor != -1 and not _is_reciprocal(factor)]
    below = [_node(factor.base**-factor.exp) for factor in factors if _is_reciprocal(factor)]
    above = above or [Node("number", "1")]
    if factors.count(-1) % 2:
        above[0] = Node("negate", "", (above[0],))
    if len(above) + len(below) == 1:
        return above[0]
    return Node("product", "*" * len(above) + "/" * len(below), (*above, *below))


def _number(number: sympy.Expr) -> Node:
    value = float(number)
    if not math.isfinite(value):
        raise SweepkitError(f"{value} is not a finite number; correct it")
    if value < 0:
        return Node("negate", "", (_number(-number),))
    if number.is_Rational and number.q > 1 and max(number.p, number.q) < 2**53:
        return Node("product", "*/", (Node("number", str(number.p)), Node("number", str(number.q))))
    return Node("number", repr(value).removesuffix(".0"))
