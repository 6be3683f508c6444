"""Check the numbers that a user gives, and put them in a model's order."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweepkit._errors import SweepkitError
from sweepkit._model.description import Description
from sweepkit._model.elements import by_element, element_names, shape_of
from sweepkit._model.names import brief, find_name, listing, suggestion


def finite_number(value: Any, what: str) -> float:
    """`value` as a float. `what` names it in the error, as in "parameter a"."""
    try:
        if isinstance(value, str | bytes | bool | np.bool_) or np.ndim(value) or np.iscomplexobj(value):
            raise TypeError
        number = float(value)
    except OverflowError:
        raise SweepkitError(f"{what} is too large; the limit is about 1e308") from None
    except (TypeError, ValueError):
        raise SweepkitError(f"{what} must be one real number, not {brief(value)}") from None
    if not math.isfinite(number):
        raise SweepkitError(f"{what} is {number}; give a finite number")
    return number


def as_mapping(value: Any, what: str) -> Mapping[Any, Any]:
    """A mapping, a pandas Series or None, as a mapping."""
    if value is None:
        return {}
    if not callable(getattr(value, "items", None)):
        raise SweepkitError(f"{what} must map names to values, as in {{'x': 1}}, not {brief(value)}")
    return value if isinstance(value, Mapping) else dict(value.items())


def resolve_name(model: Description, name: object) -> str:
    """The parameter or state that `name` means, as the model spells it."""
    known = [*model.parameters, *model.states]
    if found := find_name(name, known):
        return found
    if find_name(name, model.definitions):
        raise SweepkitError(
            f"{name!r} is a definition, computed from other values; set a parameter in it instead"
        )
    if shape := shape_of(name, known):
        raise SweepkitError(
            f"{name} is an array; name one element here, as in {element_names(str(name), shape)[-1]}"
        )
    raise SweepkitError(f"unknown name {brief(name)}; {suggestion(name, known, 'parameters and states')}")


def parameter_vector(model: Description, overrides: Mapping[str, float] | None = None) -> NDArray[np.float64]:
    """Every parameter's value, in the model's order."""
    values = dict(model.parameters)
    for given, value in by_element(as_mapping(overrides, "parameters"), model.parameters):
        name = find_name(given, values)
        if name is None and find_name(given, model.states):
            raise SweepkitError(f"{given!r} is a state, not a parameter; give its starting value in initial")
        if name is None and find_name(given, model.definitions):
            resolve_name(model, given)
        if name is None:
            raise SweepkitError(
                f"unknown parameter {brief(given)}; {suggestion(given, values, 'parameters')}"
            )
        values[name] = finite_number(value, f"parameter {name}")
    return np.array(list(values.values()), dtype=np.float64)


def initial_vector(model: Description, start: Mapping[str, float] | None = None) -> NDArray[np.float64]:
    """Every state's starting value, in the model's order. States that `start` omits keep the model's."""
    values = dict(model.initial)
    for given, value in by_element(as_mapping(start, "initial"), model.states):
        name = find_name(given, model.states)
        if name is None and find_name(given, model.parameters):
            raise SweepkitError(f"{given!r} is a parameter, not a state; give its value in parameters")
        if name is None:
            raise SweepkitError(f"unknown state {brief(given)}; {suggestion(given, model.states, 'states')}")
        values[name] = finite_number(value, f"the initial value of {name}")
        check_starts(model, name, values[name])
    if missing := [state for state in model.states if state not in values]:
        raise SweepkitError(
            f"there is no initial value for {listing(missing)}; give one in initial, as in {missing[0]} = 0.5"
        )
    return np.array([values[state] for state in model.states], dtype=np.float64)


def check_starts(model: Description, state: str, values: ArrayLike) -> None:
    """Refuse negative starting values for a population."""
    if state in model.populations and not model._signed_starts and (lowest := np.min(values)) < 0:
        raise SweepkitError(
            f"{state} is a population and cannot start at a negative value ({lowest:g}); start it at 0 or "
            "above, or set the model's populations to leave it out"
        )
