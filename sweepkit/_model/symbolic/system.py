"""A model as the layers below see it: expressions over numbered symbols, with none of the user's text."""

from dataclasses import dataclass

import sympy

MAX_STATES = 40
MAX_PARAMETERS = 2000

TIME = sympy.Symbol("t", real=True)


def state_symbol(index: int) -> sympy.Symbol:
    return sympy.Symbol(f"y{index}", real=True)


def parameter_symbol(index: int) -> sympy.Symbol:
    return sympy.Symbol(f"p{index}", real=True)


@dataclass(frozen=True)
class System:
    """The equations `states[i]' = rates[i]`, with every definition substituted.

    Rates are built from real numbers, the symbols, Add, Mul, Pow, exp, log, sin, cos, tan, asin, acos, atan,
    atan2, sinh, cosh, tanh, erf, erfc, Abs, sign, floor, Mod, Min, Max, and Piecewise (with a final True
    branch) over comparisons, And, Or and Not. A step function is a Piecewise.
    """

    states: tuple[sympy.Symbol, ...]
    parameters: tuple[sympy.Symbol, ...]
    rates: tuple[sympy.Expr, ...]
    populations: tuple[bool, ...]
    # The period of each forcing term, in the parameters; a run is strobed at their least common multiple.
    # Empty if time does not appear, or appears in a way whose period is neither readable nor stated.
    forcing_periods: tuple[sympy.Expr, ...] = ()

    @property
    def depends_on_time(self) -> bool:
        return any(rate.has(TIME) for rate in self.rates)
