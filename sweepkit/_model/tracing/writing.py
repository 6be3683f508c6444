"""Write traced rates as formulas. What several of them share becomes a definition."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sweepkit._errors import SweepkitError
from sweepkit._model.formula.functions import FUNCTIONS
from sweepkit._model.formula.printing import as_text, number_node
from sweepkit._model.formula.syntax import MAX_NESTING, Node
from sweepkit._model.names import is_name
from sweepkit._model.tracing.terms import Term

# In nodes. Up to the first, a shared part that the function gives no name reads better written out.
# The second keeps a formula within the limit on its length.
_SMALL, _LARGE = 24, 2000


def terms_in(rates: Sequence[Any]) -> list[Term]:
    """Every term, after its operands. A loop, since a sum of a matrix is a chain too long for recursion."""
    found: dict[int, Term] = {}
    pending = list(rates)
    while pending:
        if isinstance(term := pending.pop(), Term) and term.serial not in found:
            found[term.serial] = term
            pending += term.operands
    return [found[serial] for serial in sorted(found)]


def formulas(
    rates: Sequence[Any], variables: Mapping[str, Any], taken: Collection[str]
) -> tuple[list[str], dict[str, str]]:
    """The rates and their definitions as text. A definition is named after its variable, if it has one."""
    terms = terms_in(rates)
    operands = itertools.chain(rates, *(term.operands for term in terms))
    uses = Counter(each.serial for each in operands if isinstance(each, Term))
    reserved = {*taken, *FUNCTIONS, "t"}
    names = {
        value.serial: name
        for name, value in variables.items()
        if isinstance(value, Term) and is_name(name) and name not in reserved
    }
    spare = (name for i in itertools.count(1) if (name := f"part{i}") not in {*reserved, *variables})
    definitions: dict[str, str] = {}
    written: dict[int, tuple[Node, int, int]] = {}  # with its size and its depth

    def measured(value: Any) -> tuple[Node, int, int]:
        return written[value.serial] if isinstance(value, Term) else (_number(value), 1, 1)

    for term in terms:
        parts = [measured(operand) for operand in term.operands]
        node = _joined(term, [part for part, _, _ in parts])
        size = 1 + sum(size for _, size, _ in parts)
        depths = [depth for _, _, depth in parts]
        if len(node.operands) > len(parts):
            depths[0] -= 1
        depth = 1 + max(depths, default=0)
        shared = uses[term.serial] > 1 and parts and (term.serial in names or size > _SMALL)
        if shared or size > _LARGE or depth >= MAX_NESTING // 2:
            name = names.get(term.serial) or next(spare)
            definitions[name] = as_text(node)
            node, size, depth = Node("name", name), 1, 1
        written[term.serial] = node, size, depth
    return [as_text(measured(rate)[0]) for rate in rates], definitions


def _joined(term: Term, operands: list[Node]) -> Node:
    """The term's node, with a + b + c as one sum, as it is parsed."""
    if term.kind in ("sum", "product") and operands[0].kind == term.kind:
        first, last = operands
        return Node(term.kind, first.text + term.text[1], (*first.operands, last))
    return Node(term.kind, term.text, tuple(operands))


def _number(value: float) -> Node:
    if not math.isfinite(value):
        raise SweepkitError(f"a rate holds the constant {value}; use a finite number in its place")
    return number_node(value)
