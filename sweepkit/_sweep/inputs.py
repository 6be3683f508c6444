"""Checks on the names and numbers that say which runs to make."""

import math
import os
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

import sweepkit
from sweepkit._errors import SweepkitError

if TYPE_CHECKING:
    from sweepkit import Model


def as_model(model: Any) -> "Model":
    if isinstance(model, str | os.PathLike):
        return sweepkit.load_model(model)
    if not isinstance(model, sweepkit.Model):
        raise SweepkitError(
            f"Expected a model, not {type(model).__name__}; make one with sk.Model(...) or sk.load_model(...)."
        )
    return model


def suggestion(name: object, known: Iterable[str]) -> str:
    """' Did you mean ...?', or nothing if no known name is close."""
    known = list(known)
    close = [other for other in known if other.casefold() == str(name).casefold()]
    close = close or get_close_matches(str(name), known, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def listed(names: Iterable[str], limit: int = 24) -> str:
    names = list(names)
    return ", ".join(names[:limit] + ["..."] * (len(names) > limit)) or "none"


def known_name(model: "Model", name: object) -> str:
    """The model's spelling of a parameter or a state."""
    if isinstance(name, str) and (name in model.parameters or name in model.states):
        return str(name)
    names = (*model.parameters, *model.states)
    for known in names:
        if unicodedata.normalize("NFKC", known) == unicodedata.normalize("NFKC", str(name)):
            return known
    problem = (
        f"{name} is a definition, so it follows from the parameters; set those."
        if name in model.definitions
        else f"The model has no parameter or state {name!r}.{suggestion(name, names)}"
    )
    raise SweepkitError(f"{problem} Parameters: {listed(model.parameters)}. States: {listed(model.states)}.")


def named(model: "Model", values: Any, what: str) -> dict[str, Any]:
    """A mapping, or a row of a table, keyed by the model's own names."""
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise SweepkitError(f"{what} must map names to values, as in {{'a': 0.5}}, not {values!r:.60}.")
    result = {}
    for key, value in values.items():
        name = known_name(model, key)
        if name in result:
            raise SweepkitError(f"{name} appears twice in {what}; give it once.")
        result[name] = value
    return result


def finite_number(name: str, value: Any) -> float:
    try:
        if isinstance(value, str | bytes) or np.ndim(value) or np.iscomplexobj(value):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise SweepkitError(f"{name} must be one real number, not {value!r:.60}.") from None
    if not math.isfinite(number):
        raise SweepkitError(f"{name} is {number}; give a finite number.")
    return number


def parameter_values(model: "Model", overrides: Any) -> dict[str, float]:
    """Every parameter, in the model's order."""
    values = {name: float(value) for name, value in model.parameters.items()}
    for name, value in named(model, overrides, "parameters").items():
        if name in model.states:
            raise SweepkitError(f"{name} is a state, not a parameter; set it with initial={{{name!r}: ...}}.")
        values[name] = finite_number(name, value)
    return values


def given_start(model: "Model", start: Any) -> dict[str, float]:
    """The states that one start names."""
    values = {}
    for name, value in named(model, start, "initial").items():
        if name not in model.states:
            raise SweepkitError(
                f"{name} is a parameter, not a state; set it with parameters={{{name!r}: ...}}."
            )
        values[name] = finite_number(name, value)
        _refuse_negative_population(model, name, values[name])
    return values


def start_values(model: "Model", start: Any) -> dict[str, float]:
    """Every state's initial value, in the model's order."""
    values = {**model.initial, **given_start(model, start)}
    return {name: float(values[name]) for name in model.states}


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
            f"A start must name its states, as in initial={{'x': 0.5}} or a list of those, not {initial!r:.60}."
        )
    return starts


def column_values(model: "Model", name: str, values: Any) -> np.ndarray:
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
            f"The values of {name} have shape {array.shape}; give a 1-D list, as sweep builds the grid itself."
        )
    if not array.size:
        raise SweepkitError(f"{name} has no values; give at least one.")
    if not (finite := np.isfinite(array)).all():
        at = int(finite.argmin())
        raise SweepkitError(f"Value {at + 1} of {name} is {array[at]}; every value must be a finite number.")
    _refuse_negative_population(model, name, array.min())
    return array


def axis_values(model: "Model", name: str, values: Any) -> np.ndarray:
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
    shown = " ".join(repr(values).split())
    raise SweepkitError(f"The values of {name} must be real numbers, as from np.linspace, not {shown:.60}.")


def _refuse_negative_population(model: "Model", name: str, value: float) -> None:
    if value < 0 and name in model.populations:
        raise SweepkitError(
            f"{name} is a population and cannot start at the negative value {value:g}; start it at 0 or above, "
            "or leave it out of the model's populations."
        )
