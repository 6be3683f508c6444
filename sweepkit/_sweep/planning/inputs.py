"""Checks on the names and numbers that say which runs to make."""

import os
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from sweepkit._errors import SweepkitError, warn
from sweepkit._model.elements import by_element, element_columns, shape_of
from sweepkit._model.loading import load_model
from sweepkit._model.model import Model
from sweepkit._model.names import FROM_FUNCTION, brief
from sweepkit._model.values import as_mapping, check_starts, initial_vector, parameter_vector, resolve_name
from sweepkit._sweep.planning import ranges

_LEAST_COUNT = 4  # in (1, 2, 3) the last number is hardly a count of points

MOST_COUNT = (
    1_000_000  # where no other limit is stated; more is a slip of the finger, and would fill the memory
)


def as_model(model: Any) -> Model:
    if isinstance(model, str | os.PathLike):
        return load_model(model)
    if callable(model):
        raise SweepkitError(f"Expected a model, not a function; {FROM_FUNCTION}.")
    if not isinstance(model, Model):
        raise SweepkitError(
            f"Expected a model, not {type(model).__name__}; make one with sk.Model or sk.load_model."
        )
    return model


def named(model: Model, values: Any, what: str) -> dict[str, Any]:
    """A mapping or a table, keyed by the model's own names, with each vector or matrix as its elements."""
    known = dict.fromkeys([*model.parameters, *model.states])
    # A table may have two columns of one name, which a mapping would hide.
    items = (
        _columns(values, known) if hasattr(values, "columns") else by_element(as_mapping(values, what), known)
    )
    return once_each(model, items, what)


def axes(model: Model, over: Mapping[str, Any]) -> tuple[dict[str, np.ndarray], set[str]]:
    """The values of each name, and which names are elements of arrays. Those vary together, as in a table."""
    known = dict.fromkeys([*model.parameters, *model.states])
    items, counts = [], {}
    elements: set[str] = set()
    for key, values in over.items():
        if (shape := shape_of(key, known)) is None:
            items.append((key, values))
            continue
        columns = element_columns(key, shape, values)
        items += columns.items()
        elements |= columns.keys()
        counts[key] = len(items[-1][1])
    if len(set(counts.values())) > 1:
        listed = " and ".join(f"{count} of {key}" for key, count in counts.items())
        raise SweepkitError(
            f"Arrays are swept together, one of each a run, but there are {listed}; give as many of each."
        )
    return {
        name: (column_values if name in elements else axis_values)(model, name, values)
        for name, values in once_each(model, items, "the axes").items()
    }, elements


def _columns(table: Any, known: Mapping[str, None]) -> Iterator[tuple[Any, Any]]:
    for key, cells in table.items():
        if (shape := shape_of(key, known)) is None:
            yield key, cells
        else:
            for name, values in element_columns(key, shape, cells).items():
                yield name, type(cells)(values, index=cells.index)


def once_each(model: Model, items: Iterable[tuple[Any, Any]], what: str) -> dict[str, Any]:
    result = {}
    for key, value in items:
        name = resolve_name(model, key)
        if name in result:
            raise SweepkitError(f"{name} appears twice in {what}; give it once.")
        result[name] = value
    return result


def positive_count(name: str, value: object, most: float = MOST_COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise SweepkitError(f"{name} must be a whole number of at least 1, not {value!r}.")
    if int(value) > most:
        raise SweepkitError(f"{name} can be at most {most:,}, not {value:,}; ask for fewer.")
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
    """Numbers, or the command line's text for them, such as "0:2:64"."""
    if isinstance(values, str):
        values = _from_text(name, values)
    elif isinstance(values, tuple) and (meant := _as_range(values)):
        warn(
            f"{name} is swept over just the {len(values)} values in {values}. For a range write "
            f'"{meant}" (LOW:HIGH:COUNT) or use np.linspace; for these values write a list, {list(values)}.'
        )
    array = column_values(model, name, values)
    ordered = np.sort(array)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise SweepkitError(f"{name} has the value {repeated[0]:g} repeated; give each value once.")
    return array


def _from_text(name: str, text: str) -> Any:
    values = ranges.parse(name, text)
    if isinstance(values, ranges.Interval):
        raise SweepkitError(
            f'The range of {name} has no count of points; write "{values.low:g}:{values.high:g}:100'
            f'{":log" * values.log}" (LOW:HIGH:COUNT), or sample it with sk.samples.'
        )
    return values


def _as_range(values: tuple[Any, ...]) -> str | None:
    """The range that (low, high), (low, high, count) or (low, high, step) was most likely meant as."""
    if len(values) not in (2, 3) or not all(
        isinstance(each, Real) and np.isfinite(float(each)) for each in values
    ):
        return None
    low, high, *last = map(float, values)
    if not last:
        count = 100.0
    elif last[0].is_integer() and last[0] >= _LEAST_COUNT:
        count = last[0]
    elif 0 < last[0] < high - low:
        count = round((high - low) / last[0]) + 1
    else:
        return None
    return f"{low:g}:{high:g}:{count:.0f}"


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
