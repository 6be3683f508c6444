"""Points at which to try the equations. An identity that holds at a few random points holds everywhere."""

from typing import Any

import numpy as np
import sympy

from sweepkit._model.symbolic.system import TIME, System

Values = dict[sympy.Symbol, Any]

ROUNDING = 1e-10  # a smaller share of an expression's terms is 0


def generic_parameters(system: System, seed: int = 0) -> Values:
    """Below 1, so that a share such as 1 - m is positive too."""
    draws = np.random.default_rng(seed).uniform(0.2, 0.8, len(system.parameters))
    return dict(zip(system.parameters, draws, strict=True))


def generic_points(system: System, shape: tuple[int, ...], decades: float = 1.0, seed: int = 0) -> Values:
    """Parameters, and arrays of times and of states. Only states that are no populations take both signs."""
    random = np.random.default_rng(seed + 1)
    values = generic_parameters(system, seed) | {TIME: 10 ** random.uniform(-1, 3, shape)}
    for state, population in zip(system.states, system.populations, strict=True):
        sign = 1.0 if population else random.choice([-1.0, 1.0], shape)
        values[state] = sign * 10 ** random.uniform(-decades, decades, shape)
    return values


def is_fixed(system: System, expression: sympy.Basic) -> bool:
    """Whether it depends on parameters alone."""
    return not expression.has(TIME, *system.states)
