"""Find the multiplications and divisions that a model's rates can share. They bound the speed of a step."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import Any

import sympy

_GROUP = 3  # denominators to a division: it costs as much as the three multiplications that each one adds


def pair_of(a: Any, b: Any) -> Any:
    """The product as one factor, which SymPy leaves as it is."""
    return sympy.Mul(*sorted((a, b), key=sympy.default_sort_key), evaluate=False)


def inverse_of(base: Any) -> Any:
    return sympy.Pow(base, -1)


def is_quotient(factor: Any) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)


class Sharing:
    """`groups` are denominators to invert together, and `paired` joins the factors to multiply only once."""

    def __init__(self, expressions: Iterable[Any], varies: Callable[[Any], bool]) -> None:
        self._varies = varies
        parts = list(dict.fromkeys(part for e in expressions for part in self._always_used(e)))
        bases = list(dict.fromkeys(part.base for part in parts if self._is_safe_quotient(part)))
        self._inverses = set(map(inverse_of, bases))
        self._uses = Counter(pair for part in parts if part.is_Mul for pair in self._pairs_in(part.args))
        self.groups = self._grouped(bases)
        for group in self.groups:
            if len(group) > 1:  # inverting the group gives this product on the way
                self._uses[frozenset(map(inverse_of, group[:2]))] += len(parts)

    def paired(self, factors: list[Any]) -> list[Any]:
        single, pairs = list(factors), []
        for pair in sorted(self._pairs_in(factors), key=lambda pair: -self._uses[pair]):
            if self._uses[pair] > 1 and pair.issubset(single):
                single = [factor for factor in single if factor not in pair]
                pairs.append(pair_of(*pair))
        return single + pairs

    def _pairs_in(self, factors: Iterable[Any]) -> list[frozenset[Any]]:
        """Other quotients wait for the whole numerator, whose 0 must meet them before they can overflow."""
        free = [f for f in factors if self._varies(f) and (f in self._inverses or not is_quotient(f))]
        return list(map(frozenset, combinations(free, 2)))

    def _grouped(self, bases: list[Any]) -> list[list[Any]]:
        """Two denominators of one term lead a group together."""
        groups: list[list[Any]] = [[] for _ in range(0, len(bases), _GROUP)]
        left = list(bases)
        quotients = (
            sorted(pair, key=sympy.default_sort_key) for pair in self._uses if pair <= self._inverses
        )
        together = ((a.base, b.base) for a, b in quotients)
        for group in groups:
            group += next((pair for pair in together if set(pair).issubset(left)), ())
            left = [base for base in left if base not in group]
        for base in left:
            min(groups, key=len).append(base)
        return groups

    def _always_used(self, expression: Any) -> Iterator[Any]:
        if self._varies(expression) and not isinstance(expression, sympy.Piecewise):
            yield expression
            for part in expression.args:
                yield from self._always_used(part)

    def _is_safe_quotient(self, part: Any) -> bool:
        """By a polynomial with a constant term: a NaN or a 0 in one denominator would spoil its group."""
        if not (is_quotient(part) and part.exp.is_Integer and part.base.is_Add):
            return False
        return not all(map(self._varies, part.base.args)) and self._is_polynomial(part.base)

    def _is_polynomial(self, expression: Any) -> bool:
        plain = expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp in (2, 3))
        return (
            expression.is_Symbol
            or not self._varies(expression)
            or (plain and all(map(self._is_polynomial, expression.args)))
        )
