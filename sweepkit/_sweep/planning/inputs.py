"""Checks on the names and numbers that say which runs to make."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from sweepkit._errors import SweepkitError
from sweepkit._model.loading import load_model
from sweepkit._model.model import Model
from sweepkit._model.names import brief
from sweepkit._model.values import as_mapping, check_starts, initial_vector, parameter_vector, resolve_name


def as_model(model: Any) -> Model:
    if isinstance(model, str | os.PathLike):
        return load_model(model)
    if not isinstance(model, Model):
        raise SweepkitError(
            f"Expected a model, not {type(model).__name__}; make one with sk.Model or sk.load_model."
        )
    return model


def named(model: Model, values: Any, what: str) -> dict[str, Any]:
    """A mapping, or a row of a table, keyed by the model's own names."""
    result = {}
    # A table may have two columns of one name, which a mapping would hide.
    for key, value in (values if hasattr(values, "columns") else as_mapping(values, what)).items():
        name = resolve_name(model, key)
        if name in result:
            raise SweepkitError(f"{name} appears twice in {what}; give it once.")
        result[name] = value
    return result


def positive_count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise SweepkitError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(value)


def parameter_values(model: Model, overrides: Any) -> dict[str, float]:
    """Every parameter, in the model's order."""
    return dict(zip(model.parameters, parameter_vector(model, overrides).tolist(), strict=True))


def start_values(model: Model, start: Any) -> dict[str, float]:
    """Every state's initial value, in the model's order."""
    return dict(zip(model.states, initial_vector(model, start).tolist(), strict=True))


def start_list(initial: Any) -> list[Mapping[str, float]] | None:
    """The starts, if `initial` is a list or a table of them and not a single one."""
    if hasattr(initial, "columns"):
        starts = initial.to_dict("records")
    elif initial is None or hasattr(initial, "items"):
        return None
    else:
        starts = list(initial) if isinstance(initial, Iterable) else [initial]
    if not starts:
        raise SweepkitError("initial is empty; give at least one start, or leave it out for the model's own.")
    if not all(hasattr(start, "items") for start in starts):
        raise SweepkitError(
            f"A start must name its states, as in initial={{'x': 0.5}} or a list of those, "
            f"not {brief(initial)}."
        )
    return starts


def column_values(model: Model, name: str, values: Any) -> np.ndarray:
    """A private 1-D copy of finite numbers; integers stay integers."""
    array = _real_array(name, values)
    if array.ndim == 0:
        place = "initial" if name in model.states else "parameters"
        raise SweepkitError(
            f"{name} is swept over the single number {array}; write [{array}], "
            f"or fix it with {place}={{{name!r}: {array}}}."
        )
    if array.ndim > 1:
        raise SweepkitError(
            f"The values of {name} have shape {array.shape}; give a 1-D list: sweep builds the grid."
        )
    if not array.size:
        raise SweepkitError(f"{name} has no values; give at least one.")
    if not (finite := np.isfinite(array)).all():
        at = int(finite.argmin())
        raise SweepkitError(f"Value {at + 1} of {name} is {array[at]}; every value must be a finite number.")
    check_starts(model, name, array)
    return array


def axis_values(model: Model, name: str, values: Any) -> np.ndarray:
    array = column_values(model, name, values)
    ordered = np.sort(array)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise SweepkitError(f"{name} has the value {repeated[0]:g} repeated; give each value once.")
    return array


def _real_array(name: str, values: Any) -> np.ndarray:
    if np.ma.is_masked(values):
        raise SweepkitError(f"Some values of {name} are masked; leave them out.")
    if isinstance(values, set | frozenset):
        values = sorted(values)
    elif isinstance(values, Iterable) and not hasattr(values, "__len__"):
        values = list(values)
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biu" and np.can_cast(array.dtype, np.int64):
            return array.astype(np.int64)
        if array.dtype.kind in "fuO":
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise SweepkitError(
        f"The values of {name} must be real numbers, as from np.linspace, not {brief(values)}."
    )
