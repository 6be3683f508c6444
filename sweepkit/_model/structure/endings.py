"""Inputs that end, such as a lockdown or a pulse that fades: when they do, and the equations afterwards."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from sweepkit._errors import SweepkitError
from sweepkit._model.structure.forcing import read_periods
from sweepkit._model.structure.probes import generic_parameters, generic_points, is_fixed
from sweepkit._model.symbolic.conditions import rewriter, substituter
from sweepkit._model.symbolic.derivatives import differentiator
from sweepkit._model.symbolic.numeric import evaluator
from sweepkit._model.symbolic.system import TIME, System

_CALENDAR = sympy.Symbol("calendar", real=True)  # the time, wherever it is in no periodic term
_FOR_EVER = 1e100
# Arguments at which a function has reached its limit, to the last bit, or is changing fastest.
_LANDMARKS = {
    sympy.exp: (-750, -20, -4, 0, 4, 20, 750),
    sympy.tanh: (-20, -2, 0, 2, 20),
    sympy.erf: (-6, 0, 6),
    sympy.erfc: (-6, 0, 28),
    sympy.sign: (0,),
    sympy.Abs: (0,),
}
_MOST_BREAKS = 500


def read_time(system: System) -> System:
    """With its breaks, and with the periods of whatever forcing is left after them."""
    if not system.depends_on_time:
        return system
    if periods := read_periods(system, system.rates):
        return replace(system, forcing_periods=periods)
    breaks = dict.fromkeys(time for rate in _split(system) for time in _breaks(system, rate))
    if not 0 < len(breaks) <= _MOST_BREAKS:
        return system
    system = replace(system, breaks=tuple(sorted(breaks, key=sympy.default_sort_key)))
    return replace(system, forcing_periods=read_periods(system, settled(system).rates))


@lru_cache(maxsize=256)
def settled(system: System) -> System:
    """The equations once every input has ended."""
    if not system.breaks:
        return system
    constant = evaluator({_CALENDAR: _FOR_EVER})

    def late(part: Any) -> Any:
        if part.free_symbols == {_CALENDAR} and isinstance(part, sympy.Expr) and np.isfinite(constant(part)):
            return sympy.Float(constant(part)) if constant(part) else sympy.S.Zero
        if part.is_Relational and is_fixed(system, part):
            slope = differentiator(_CALENDAR)(part.lhs - part.rhs)
            return part.func(slope, 0) if slope.is_Number and slope != 0 else None
        return None

    return replace(system, rates=tuple(map(rewriter(late), _split(system))), breaks=())


def lasting_rates(system: System, zeros: dict[sympy.Symbol, Any]) -> list[sympy.Expr]:
    """The settled rates with some parameters at 0, and without the terms that fade for positive others."""
    if not system.breaks:
        return [rate.xreplace(zeros) for rate in system.rates]
    value = evaluator(generic_parameters(system) | dict.fromkeys(zeros, 0.0) | {_CALENDAR: _FOR_EVER})

    def faded(part: Any) -> Any:
        ends = isinstance(part, sympy.Expr) and part.has(_CALENDAR) and is_fixed(system, part)
        return sympy.S.Zero if ends and value(part) == 0 else None

    return [
        substituter({_CALENDAR: sympy.Float(_FOR_EVER)} | zeros)(rewriter(faded)(rate))
        for rate in _split(system)
    ]


def last_break(system: System, parameters: np.ndarray) -> np.ndarray:
    """For each row of `parameters`, the time from which no input changes. 0 if there are none."""
    value, last = (
        evaluator(dict(zip(system.parameters, parameters.T, strict=True))),
        np.zeros(len(parameters)),
    )
    for time in system.breaks:
        last = np.maximum(last, np.where(np.isfinite(value(time)), value(time), 0.0))
    return last


def require_ending(system: System, parameters: np.ndarray) -> None:
    """Refuse parameters with which something still changes after the last break."""
    if not system.breaks:
        return
    values = generic_points(system, (4, 1)) | dict(zip(system.parameters, parameters.T, strict=True))
    values |= {switch.side: np.array([[0.0], [1.0]] * 2) for switch in system.switches}
    end = last_break(system, parameters)
    late = evaluator(values | {_CALENDAR: _FOR_EVER})
    for time in (end * (1 + 1e-9) + 1e-300, 3 * end + 1):
        soon = evaluator(values | {_CALENDAR: time})
        same = (np.allclose(soon(rate), late(rate), 1e-12, 0, equal_nan=True) for rate in _split(system))
        if not all(same) or any(np.isinf(late(rate)).any() for rate in _split(system)):
            raise SweepkitError(
                "A term in the time t goes on changing without repeating, so there is no attractor to "
                "classify. End it at some time, as in min(t, 100), or follow the run with sk.trajectory."
            )


@lru_cache(maxsize=256)
def _split(system: System) -> tuple[sympy.Expr, ...]:
    def calendar(part: Any) -> Any:
        if isinstance(part, sympy.Tuple) or not part.has(TIME) or read_periods(system, [part]):
            return part
        return _CALENDAR if part == TIME else None

    return tuple(map(rewriter(calendar), system.rates))


def _breaks(system: System, rate: sympy.Expr) -> Iterator[sympy.Expr]:
    for part in sympy.preorder_traversal(rate):
        if not part.has(_CALENDAR):
            continue
        if part.is_Relational:
            yield from _roots(system, part.lhs - part.rhs)
        elif isinstance(part, sympy.Min | sympy.Max):
            for a, b in combinations(part.args, 2):
                yield from _roots(system, a - b)
        for level in _LANDMARKS.get(type(part), ()):
            yield from _roots(system, part.args[0] - level)


def _roots(system: System, expression: sympy.Expr) -> Iterator[sympy.Expr]:
    """Every time at which it may be 0, if it is piecewise of at most second degree. Others do no harm."""
    if not (expression.has(_CALENDAR) and is_fixed(system, expression)):
        return
    kinks = [
        part
        for part in expression.atoms(sympy.Abs, sympy.Min, sympy.Max, sympy.Piecewise)
        if part.has(_CALENDAR)
    ]
    if kinks:
        kink = max(kinks, key=sympy.default_sort_key)
        branches = [each[0] for each in kink.args] if kink.is_Piecewise else kink.args
        for branch in (branches[0], -branches[0]) if isinstance(kink, sympy.Abs) else branches:
            yield from _roots(system, substituter({kink: branch})(expression))
        return
    derivative, at_start = differentiator(_CALENDAR), substituter({_CALENDAR: sympy.S.Zero})
    slope = derivative(expression)
    c, b, a = at_start(expression), at_start(slope), derivative(slope) / 2
    if a == 0 and b != 0:
        yield -c / b
    elif a != 0 and not a.has(_CALENDAR):
        spread = sympy.sqrt(sympy.Abs(b * b - 4 * a * c, evaluate=False))
        yield from ((-b + sign * spread) / (2 * a) for sign in (-1, 0, 1))
