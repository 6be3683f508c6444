"""Name the numbers in a function's parameters, and put others in their place."""

import copy
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import is_dataclass
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from sweepkit._model.elements import element_names
from sweepkit._model.names import is_name
from sweepkit._model.tracing.namespace import dense
from sweepkit._model.tracing.symbols import symbolic

# Is given a number's or an array's name and value, and returns what stands for it.
Replace = Callable[[str, np.ndarray], Any]


class Group(dict[str, Any]):
    """All the parameters as one argument, however it is read: `p["r"]`, `p.r`, `p[0]` or `r, K = p`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no parameter {name!r}")
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key) if isinstance(key, str) else list(self.values())[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values())


def members(value: Any) -> dict[Any, Any] | None:
    """What a dict, a named tuple, a dataclass or a namespace holds."""
    if hasattr(value, "_asdict"):
        return value._asdict()
    if isinstance(value, SimpleNamespace) or (is_dataclass(value) and hasattr(value, "__dict__")):
        return dict(vars(value))
    if isinstance(value, Mapping):
        return dict(value.items())
    labelled = hasattr(value, "items") and np.ndim(value) == 1  # a pandas Series
    return dict(value.items()) if labelled and all(isinstance(key, str) for key in value.index) else None


def replaced(values: Mapping[str, Any], replace: Replace, prefix: str = "") -> dict[str, Any]:
    """`values` with every number and array in them replaced. Flags, text and functions stay as they are."""
    several = sum(members(value) is not None for value in values.values()) > 1
    return {
        name: _replaced(f"{prefix}{name}", value, replace, qualified=several or bool(prefix))
        if is_name(f"{prefix}{name}")
        else value
        for name, value in values.items()
    }


def _replaced(name: str, value: Any, replace: Replace, *, qualified: bool) -> Any:
    if (inside := members(value)) is not None:
        return _like(value, replaced(inside, replace, f"{name}_" if qualified else ""))
    value = dense(value)
    if not isinstance(value, Real | list | tuple) and not hasattr(value, "__array__"):
        return value
    try:
        if (array := np.asarray(value)).dtype.kind in "iuf":
            return replace(name, array)
    except ValueError:
        pass
    if isinstance(value, list | tuple):  # of mixed shapes, such as (r, A)
        return [_replaced(f"{name}_{i}", each, replace, qualified=True) for i, each in enumerate(value)]
    return value


def _like(original: Any, inside: dict[str, Any]) -> Any:
    if hasattr(original, "_asdict"):
        return type(original)(**inside)
    if isinstance(original, Mapping) and not isinstance(original, Group):
        return inside
    if hasattr(original, "items"):
        return Group(inside)
    twin = copy.copy(original)
    vars(twin).update(inside)
    return twin


def from_elements(value_of: Callable[[str], Any], fixed: Collection[str]) -> Replace:
    """Build each number and array from the values of its elements, apart from those that are `fixed`."""

    def replace(name: str, array: np.ndarray) -> Any:
        if name in fixed:
            return array.copy() if array.ndim else array.item()
        elements = np.array([value_of(element) for element in element_names(name, array.shape)])
        return symbolic(elements.reshape(array.shape)) if array.ndim else elements[0]

    return replace
