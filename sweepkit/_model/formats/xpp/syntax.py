"""XPPAUT's grammar of formulas, whose priorities differ from Python's."""

import re
from collections.abc import Callable

from sweepkit._model.formula.syntax import COMPARISONS, MAX_NESTING, Node, Parser
from sweepkit._model.formula.tokens import Formula

SUM_INDEX = "_i"  # stands for i', which is no name in our formulas


def parse_xpp(text: str, place: str) -> Node:
    # XPPAUT drops blanks. A keyword keeps the one after it, so that it stays a word.
    text = re.sub(
        r"\b(if|then|else)\b(?=\s*\()|\bnot\b", lambda word: word[0].lower(), text, flags=re.IGNORECASE
    )
    text = " ".join("".join(part.split()) for part in re.split(r"(?<=\bnot)\s", text))
    text = re.sub(r"\b[iI]'", SUM_INDEX, text)
    return _XppParser(Formula(text, place)).parse()


class _XppParser(Parser):
    """From the loosest to the tightest: + - |, then * / & with minus and not, then ^ and the comparisons.

    Equal priorities group from the left, so a^b^c is (a^b)^c and a+b<c is a+(b<c).
    """

    def expression(self) -> Node:
        return self.from_the_left("sum", ("+", "-"), ("or",), self.product)

    def product(self) -> Node:
        return self.from_the_left("product", ("*", "/"), ("and",), lambda: self.prefixed(self.power))

    def power(self) -> Node:
        return self.from_the_left("", (), ("^", *COMPARISONS), lambda: self.prefixed(self.atom))

    def prefixed(self, operand: Callable[[], Node]) -> Node:
        if not (sign := self.take("-", "+", "not")):
            return operand()
        with self.nested():
            node = self.prefixed(operand)
        if sign.text == "+":
            return node
        return Node("negate" if sign.text == "-" else "not", "", (node,), sign.position)

    def atom(self) -> Node:
        if not (keyword := self.take("if")):
            node = super().atom()
            if (node.kind, node.text.lower(), self.next.text.lower()) != ("call", "sum", "of"):
                return node
            self.index += 1
            if self.next.text != "(":
                raise self.error("write sum(first,last)of(formula), with all the brackets")
            return node._replace(operands=node.operands + self.bracketed(several=False))
        parts: list[Node] = []
        for word in (None, "then", "else"):
            found = word is None or self.next.text == word
            self.index += found and word is not None
            if not found or self.next.text != "(":
                raise self.error("write if(condition)then(a)else(b), with all the brackets")
            parts += self.bracketed(several=False)
        return Node("if", "", tuple(parts), keyword.position)

    def from_the_left(
        self, kind: str, signs: tuple[str, ...], others: tuple[str, ...], operand: Callable[[], Node]
    ) -> Node:
        """One priority: `signs` make flat chains, and each of the `others` wraps all that came before."""
        node = operand()
        while sign := self.take(*signs, *others):
            right = operand()
            if sign.text in others:
                wrapper = (
                    "compare" if sign.text in COMPARISONS else "power" if sign.text == "^" else sign.text
                )
                node = Node(wrapper, sign.text if wrapper == "compare" else "", (node, right), sign.position)
            elif node.kind == kind:
                node = node._replace(text=node.text + sign.text, operands=(*node.operands, right))
                continue
            else:
                node = Node(kind, signs[0] + sign.text, (node, right), node.position)
            if _height(node) > 2 * MAX_NESTING:
                raise self.error(
                    f"the nesting is deeper than the limit of {MAX_NESTING}; flatten the formula"
                )
        return node


def _height(node: Node) -> int:
    return 1 + max(map(_height, node.operands), default=0)
