"""Compare a traced model with its function, on numbers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sweepkit._errors import SweepkitError
from sweepkit._model.description import Description
from sweepkit._model.symbolic.numeric import evaluator
from sweepkit._model.symbolic.system import TIME, System

_POINTS = 48
# The two add and multiply in different orders. They may differ by this share of a rate's usual size,
_TOLERANCE = 1e-9
# and by this share of the largest rate, which covers one that is 0 but for rounding.
_ROUNDING = 1e-13

Rates = Callable[[float, np.ndarray, Mapping[str, float]], Any]


def check(model: Description, system: System, rates: Rates, name: str) -> None:
    """Refuse a model that differs from `rates` at the start or at random times, states and parameters."""
    t, y, p = _points(model)
    symbols = (TIME, *system.states, *system.parameters)
    value = evaluator(dict(zip(symbols, (t, *y.T, *p.T), strict=True)))
    traced = np.stack([np.broadcast_to(value(rate), _POINTS) for rate in system.rates], axis=1)

    called, failure = np.full_like(traced, np.nan), "its rates are not finite"
    for i in range(_POINTS):
        try:
            with np.errstate(all="ignore"):
                called[i] = rates(t[i], y[i].copy(), dict(zip(model.parameters, p[i], strict=True)))
        except Exception as error:  # a point may lie outside its domain
            failure = f"it raises {type(error).__name__} ({' '.join(str(error).split())[:200]})"
    usable = np.isfinite(called)
    if not usable.any(axis=0).all():
        raise SweepkitError(
            f"cannot check the model against {name}: at the start and at random points near it {failure}; "
            "check initial and parameters"
        )

    size = np.where(usable, abs(called), np.nan)
    allowed = _TOLERANCE * (size + np.nanmedian(size, axis=0))
    allowed += _ROUNDING * np.nan_to_num(size).max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        differs = usable & ~(abs(traced - called) <= allowed)
    if differs.any():
        i, k = np.argwhere(differs)[0]
        point = ", ".join(
            f"{state} = {each:.6g}" for state, each in list(zip(model.states, y[i], strict=True))[:6]
        )
        raise SweepkitError(
            f"the traced equation for {model.states[k]} gives {traced[i, k]:.12g} where {name} gives "
            f"{called[i, k]:.12g} (at t = {t[i]:.6g}, {point}); the function must depend on its arguments "
            "alone, without random numbers, memory of earlier calls, try or tests of type"
        )


def _points(model: Description) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, then points ever further from it, so that some stay within a narrow domain."""
    random = np.random.default_rng(0)
    reach = np.linspace(0, 1, _POINTS)[:, None]

    def around(values: Mapping[str, float], decades: float) -> np.ndarray:
        centre = np.array(list(values.values()))
        steps = reach * random.uniform(-1, 1, (_POINTS, len(centre)))
        return np.where(centre == 0, abs(steps), centre * 10 ** (decades * steps))

    y = around(model.initial, 2)
    signed = [state not in model.populations for state in model.states]
    y[signed & (random.random(y.shape) < reach / 2)] *= -1
    t = np.append(0, 10 ** random.uniform(-2, 3, _POINTS - 1))
    return t, y, around(model.parameters, 0.3)
