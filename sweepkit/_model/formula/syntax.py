"""The grammar of formulas. Text becomes a tree of plain data, and is never evaluated."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sweepkit._errors import SweepkitError
from sweepkit._model.formula.functions import FUNCTIONS
from sweepkit._model.formula.tokens import Formula, Token, tokenize
from sweepkit._model.names import FROM_FUNCTION, SUPERSCRIPTS

MAX_NESTING = 40
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Node(NamedTuple):
    """One operation in a formula.

    kind                   text                                    operands
    number, name           as written
    call                   the function's name                     its arguments
    sum, product           a sign for each operand: "+-+", "**/"   two or more
    compare                the operator                            two
    power                                                          base, exponent
    negate, not, and, or                                           one, or two and more
    if                                                             condition, then, otherwise
    """

    kind: str
    text: str = ""
    operands: tuple["Node", ...] = ()
    position: int = 0

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()


def parse(formula: Formula) -> Node:
    return Parser(formula).parse()


class Parser:
    """Recursive descent with Python's priorities; the methods run from the loosest to the tightest."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.tokens = tokenize(formula)
        self.index = 0
        self.depth = 0

    def parse(self) -> Node:
        if self.next.kind == "end":
            raise SweepkitError(f"{self.formula.place} is empty; write a formula, or 0")
        node = self.expression()
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def expression(self) -> Node:
        value = self.chain("or", ("or",), lambda: self.chain("and", ("and",), self.negation))
        if not (keyword := self.take("if")):
            return value
        with self.nested():
            condition = self.expression()
            if not self.take("else"):
                raise self.error("'else' is missing; write a if condition else b")
            return Node("if", "", (condition, value, self.expression()), keyword.position)

    def negation(self) -> Node:
        if keyword := self.take("not"):
            with self.nested():
                return Node("not", "", (self.negation(),), keyword.position)
        left, tests = self.chain("sum", ("+", "-"), self.product), []
        while sign := self.take(*COMPARISONS):
            right = self.chain("sum", ("+", "-"), self.product)
            tests.append(Node("compare", sign.text, (left, right), sign.position))
            left = right
        if len(tests) > 1:
            return Node("and", "", tuple(tests), tests[0].position)
        return tests[0] if tests else left

    def product(self) -> Node:
        node = self.chain("product", ("*", "/"), self.signed)
        if sign := self.take("%"):
            node = Node("call", "mod", (node, self.signed()), sign.position)
            if self.next.text in ("*", "/", "%"):
                raise self.error("the order is unclear after %; write mod(a, b) or add brackets")
        return node

    def signed(self) -> Node:
        if sign := self.take("-", "+", "√"):
            with self.nested():
                operand = self.signed()
            if sign.text == "√":
                return Node("call", "sqrt", (operand,), sign.position)
            return Node("negate", "", (operand,), sign.position) if sign.text == "-" else operand
        base = self.atom()
        if sign := self.take("^"):
            with self.nested():
                return Node("power", "", (base, self.signed()), sign.position)
        return base

    def atom(self) -> Node:
        token = self.next
        if token.text in _CLOSERS:
            return self.bracketed(several=False)[0]
        if token.kind == "end":
            raise self.error("the formula ends too early; a number or a name should follow")
        if token.kind == "operator":
            advice = "; write abs(x) for |x|" if self.formula.text[token.position] == "|" else ""
            raise self.error(f"expected a number, a name or a bracket{advice}")
        self.index += 1
        if token.kind == "number" and math.isinf(float(token.text)):
            raise self.formula.error(token.position, "this number is too large; the limit is about 1e308")
        if token.kind == "name" and self.next.text == "(":
            return Node("call", token.text, self.bracketed(several=True), token.position)
        return Node(token.kind, token.text, (), token.position)

    def bracketed(self, *, several: bool) -> tuple[Node, ...]:
        opener = self.next
        self.index += 1
        with self.nested():
            items = [self.expression()]
            while several and self.take(","):
                items.append(self.expression())
        closer = _CLOSERS[opener.text]
        if self.take(closer):
            return tuple(items)
        if self.next.kind == "end" or self.next.text in _CLOSERS.values():
            raise self.formula.error(opener.position, f"this bracket is never closed; add {closer!r}")
        raise self.unexpected()

    def chain(self, kind: str, signs: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        """Operands joined by operators of one priority, as one flat node however many there are."""
        position, operands, found = self.next.position, [operand()], signs[0]
        while sign := self.take(*signs):
            found += sign.text
            operands.append(operand())
        if len(operands) == 1:
            return operands[0]
        return Node(kind, found if len(signs) > 1 else "", tuple(operands), position)

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self, *operators: str) -> Token | None:
        token = self.next
        if token.kind != "operator" or token.text not in operators:
            return None
        self.index += 1
        return token

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"the nesting is deeper than the limit of {MAX_NESTING}; flatten the formula")
        yield
        self.depth -= 1

    def error(self, problem: str) -> SweepkitError:
        return self.formula.error(self.next.position, problem)

    def unexpected(self) -> SweepkitError:
        """Why the next token cannot follow a finished operand."""
        previous, token = self.tokens[self.index - 1], self.next
        if token.text in _CLOSERS.values():
            return self.error(f"{token.text!r} closes nothing; remove it or add the opening bracket")
        if token.text == ",":
            return self.error("unexpected comma; write decimals with a point, as in 0.5")
        if token.kind == "operator" and token.text not in (*_CLOSERS, "√"):
            return self.error(f"unexpected {token.text!r}; add brackets, or remove it")
        if previous.kind == "name" and previous.text in FUNCTIONS:
            return self.error(f"a function needs round brackets; write {previous.text}(...)")
        if previous.kind == "name" and re.match(
            r"\[\s*(-?[0-9]+|[ijk])\s*[\],]", self.formula.text[token.position :]
        ):
            return self.error(f"a formula calls each state by its name and has no indices; {FROM_FUNCTION}")
        before, after = self.formula.text[: token.position].rstrip(), self.formula.text[token.position :]
        raised = re.search(rf"([a-z]+)(\^[0-9]+|[{SUPERSCRIPTS}]+)$", before[-20:])
        if raised and raised[1] in FUNCTIONS:
            return self.error(f"a power goes after the brackets; write {raised[1]}(...){raised[2]}")
        mended = f"{'...' * (len(before) > 20)}{before[-20:]}*{after[:20]}{'...' * (len(after) > 20)}"
        return self.error(f"an operator is missing; to multiply, write {mended}")
