"""A System's rates and derivatives as NumPy functions. Leading axes broadcast; the last holds the states."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import sympy
from sympy.core.relational import Relational

from sweepkit._analysis import symbolic
from sweepkit._analysis.symbolic import Evaluator
from sweepkit._model.symbolic.derivatives import differentiator
from sweepkit._model.symbolic.system import TIME, System

# Stands in for an absent population where the equations read 0/0 or 0 * infinity.
_TRACE = 1e-140
_TRACE_EFFECT = 1e-40


class Field:
    def __init__(self, system: System) -> None:
        self.system = system
        self.count = len(system.states)
        self.populations = np.array(system.populations, bool)
        self._derivatives = [differentiator(state) for state in system.states]
        orders = [
            symbolic.factor_power(rate, state) if population else 0
            for rate, state, population in zip(
                self.system.rates, system.states, system.populations, strict=True
            )
        ]
        # A population's rate is y**order times its reduced rate.
        self.orders = np.array(orders, int)
        self._reduced_expressions = list(map(symbolic.divided, self.system.rates, system.states, orders))
        self._with_slopes: dict[tuple[int, ...], Evaluator] = {}

    def rates(self, y: np.ndarray, p: np.ndarray, t: float | np.ndarray = 0.0) -> np.ndarray:
        """The rates, or their limit where an absent population makes them undefined."""
        time = np.asarray(t)[..., None]
        rates = self._rates(y, p, time)
        if (undefined := np.isnan(rates)).any():
            limit = self._rates(np.where(self.populations & (np.asarray(y) == 0), _TRACE, y), p, time)
            rates[undefined] = np.where(abs(limit) < _TRACE_EFFECT, 0.0, limit)[undefined]
        return rates

    def reduced(self, y: np.ndarray, p: np.ndarray, t: float | np.ndarray = 0.0) -> np.ndarray:
        """The rates with each population's own factor divided out."""
        return self._reduced(y, p, np.asarray(t)[..., None])[..., : self.count]

    def reduced_with_size(self, y: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reduced rates, and the size of the terms that cancel in them."""
        both = self._reduced(y, p, [0.0])
        return both[..., : self.count], both[..., self.count :]

    def jacobian(self, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        return self._square(self._jacobian(y, p, [0.0]))

    def reduced_jacobian(self, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        return self._square(self._reduced_jacobian(y, p, [0.0]))

    def reduced_with_slopes(
        self, y: np.ndarray, p: np.ndarray, t: float | np.ndarray, varied: tuple[int, ...]
    ) -> np.ndarray:
        """A row for each reduced rate: its derivatives by the states, the `varied` parameters and time,
        and last its value."""
        if varied not in self._with_slopes:
            others = [*(self.system.parameters[column] for column in varied), TIME]
            columns = [*self._derivatives, *map(differentiator, others), lambda rate: rate]
            rows = self._reduced_expressions
            self._with_slopes[varied] = self._compile([column(rate) for rate in rows for column in columns])
        flat = self._with_slopes[varied](y, p, np.asarray(t)[..., None])
        return flat.reshape(*flat.shape[:-1], self.count, -1)

    def second(self, y: np.ndarray, p: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The second derivative applied to two vectors, which may be complex."""
        return self._higher[0](y, p, [0.0], u, v)

    def third(self, y: np.ndarray, p: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The third derivative applied to (u, u, v)."""
        return self._higher[1](y, p, [0.0], u, v)

    def lowered(self, absent: np.ndarray) -> "Field":
        """The field with z' = z g in place of z' = z**k g for absent states.

        It has the same equilibria, and an eigenvalue that changes sign where z begins to invade.
        """
        slow = absent & (self.orders > 1)
        if not slow.any():
            return self
        rates = list(self.system.rates)
        for index in np.flatnonzero(slow):
            rates[index] = self.system.states[index] * self._reduced_expressions[index]
        return field_of(replace(self.system, rates=tuple(rates)))

    @cached_property
    def kinked(self) -> set[sympy.Symbol]:
        """The states and parameters along which a rate has a kink or a jump, seasons aside."""
        kinds = (sympy.Abs, sympy.Min, sympy.Max, sympy.sign, sympy.floor, sympy.Mod, Relational)
        parts = (part for rate in self.system.rates for part in rate.atoms(*kinds))
        seasonal = {TIME, *self.system.parameters}
        used = (part.free_symbols for part in parts)
        return set().union(*(symbols for symbols in used if not (TIME in symbols and symbols <= seasonal)))

    def _square(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(*flat.shape[:-1], self.count, self.count)

    def _compile(self, expressions: Sequence[sympy.Expr], *vectors: Sequence[sympy.Symbol]) -> Evaluator:
        return symbolic.evaluator([self.system.states, self.system.parameters, [TIME], *vectors], expressions)

    def _gradients(self, expressions: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        return [derivative(expression) for expression in expressions for derivative in self._derivatives]

    @cached_property
    def _rates(self) -> Evaluator:
        return self._compile(self.system.rates)

    @cached_property
    def _reduced(self) -> Evaluator:
        reduced = self._reduced_expressions
        return self._compile([*reduced, *map(symbolic.term_size, reduced)])

    @cached_property
    def _jacobian(self) -> Evaluator:
        return self._compile(self._gradients(self.system.rates))

    @cached_property
    def _reduced_jacobian(self) -> Evaluator:
        return self._compile(self._gradients(self._reduced_expressions))

    @cached_property
    def _higher(self) -> tuple[Evaluator, Evaluator]:
        u, v = (sympy.symbols(f"{letter}:{self.count}") for letter in "uv")

        def along(vector: Sequence[sympy.Symbol], expressions: Sequence[sympy.Expr]) -> list[sympy.Expr]:
            pairs = list(zip(vector, self._derivatives, strict=True))
            return [sympy.Add(*(part * by(term) for part, by in pairs)) for term in expressions]

        second = along(u, along(v, self.system.rates))
        return self._compile(second, u, v), self._compile(along(u, second), u, v)


@lru_cache(maxsize=32)
def field_of(system: System) -> Field:
    return Field(system)
