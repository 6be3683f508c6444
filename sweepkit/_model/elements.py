"""Vectors and matrices. A model holds only their elements: `A[0, 1]` is the parameter `A_0_1`."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from sweepkit._errors import SweepkitError
from sweepkit._model.names import brief


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """In the order of `ravel`."""
    return ["_".join([name, *map(str, index)]) for index in np.ndindex(shape)]


def shape_of(name: object, known: Collection[str]) -> tuple[int, ...] | None:
    """The shape of the array `name`, if all its elements are known and it is no name itself."""
    if not isinstance(name, str) or name in known:
        return None
    pattern = re.compile(rf"{re.escape(name)}((?:_(?:0|[1-9][0-9]*))+)")
    indices = [match[1].split("_")[1:] for match in map(pattern.fullmatch, known) if match]
    if len(set(map(len, indices))) != 1:
        return None
    shape = tuple(max(map(int, column)) + 1 for column in zip(*indices, strict=True))
    return shape if np.prod(shape, dtype=object) == len(indices) else None


def by_element(values: Mapping[Any, Any], known: Collection[str]) -> Iterator[tuple[Any, Any]]:
    """The items of `values`, with each vector or matrix replaced by its elements."""
    for name, value in values.items():
        if (shape := shape_of(name, known)) is None:
            yield name, value
            continue
        array = _numbers(name, value)
        if array.shape != shape:
            raise SweepkitError(
                f"{name} has the shape {shape}, not {array.shape}; give the whole array, "
                f"or name one element, as in {element_names(name, shape)[-1]}"
            )
        yield from zip(element_names(name, shape), array.ravel().tolist(), strict=True)


def element_columns(name: str, shape: tuple[int, ...], arrays: Any) -> dict[str, np.ndarray]:
    """The values that each element takes in a sequence of arrays."""
    stack = _numbers(name, list(arrays) if np.iterable(arrays) else arrays)
    if stack.shape[1:] != shape:
        raise SweepkitError(
            f"{name} has the shape {shape}, so its values must be a list of such arrays, of shape "
            f"(count, {', '.join(map(str, shape))}), not {stack.shape}; "
            f"or vary one element, as in {element_names(name, shape)[-1]}"
        )
    return dict(zip(element_names(name, shape), stack.reshape(len(stack), -1).T, strict=True))


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        if (array := np.asarray(value)).dtype.kind in "biuf":
            return array.astype(float)
    except ValueError:
        pass
    raise SweepkitError(f"{name} takes real numbers in arrays of one shape, not {brief(value)}")
