"""Ragged tables, with any number of rows for a cell, and how their rows are paired without a loop.

Every table has the columns `cell` and `kind`. Only rows that agree in both are ever compared.
"""

from collections.abc import Iterable

import numpy as np

Rows = dict[str, np.ndarray]

# Differences in a state are relative to its size, but to no less than this share of its usual size.
_LEAST_SIZE = 0.05


def take(rows: Rows, which: np.ndarray) -> Rows:
    which = np.flatnonzero(which) if which.dtype == bool else which
    return {name: column.take(which, axis=0) for name, column in rows.items()}


def joined(parts: Iterable[Rows]) -> Rows:
    first, *others = parts
    return {name: np.concatenate([first[name], *(part[name] for part in others)]) for name in first}


def as_bits(flags: np.ndarray) -> np.ndarray:
    return flags @ (1 << np.arange(flags.shape[-1]))


def keys(*tables: Rows) -> list[np.ndarray]:
    """For each table, numbers that are equal where cell and kind are."""
    kinds = np.unique(np.concatenate([table["kind"] for table in tables]))
    return [table["cell"] * len(kinds) + np.searchsorted(kinds, table["kind"]) for table in tables]


def pairs(first: Rows, second: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Every row of `first` with every row of `second` that has its cell and kind."""
    wanted, offered = keys(first, second)
    order = np.argsort(offered, kind="stable")
    begin, end = (np.searchsorted(offered[order], wanted, side) for side in ("left", "right"))
    left = np.repeat(np.arange(len(wanted)), end - begin)
    return left, order[begin[left] + ranks(left)]


def ranks(labels: np.ndarray) -> np.ndarray:
    """How many earlier rows have the same label."""
    order = np.argsort(labels, kind="stable")
    ordered, places = labels[order], np.arange(len(labels))
    result = np.empty_like(places)
    result[order] = places - np.maximum.accumulate(
        places * np.r_[False, ordered[1:] != ordered[:-1]][: len(places)]
    )
    return result


def leaders(rows: Rows) -> np.ndarray:
    """Which rows are the first of their cell and kind."""
    return ranks(keys(rows)[0]) == 0


def flagged(count: int, which: np.ndarray) -> np.ndarray:
    flags = np.zeros(count, bool)
    flags[which] = True
    return flags


def distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The largest relative difference between pairs of places, shaped [pair, measure, state]."""
    first, second = (
        np.where(np.isfinite(part), part, 0.0).transpose(1, 2, 0).copy() for part in (first, second)
    )
    size = np.maximum(abs(first), abs(second)).max(axis=0)
    usual = [np.median(row[row > 0]) if row.any() else 1.0 for row in size[:, :: 1 + size.shape[1] // 256]]
    return (abs(first - second).max(axis=0) / (size + _LEAST_SIZE * np.array(usual)[:, None])).max(axis=0)


def counterparts(first: Rows, second: Rows, way: np.ndarray | int = 0) -> tuple[np.ndarray, ...]:
    """The pairs whose `place`s are each other's nearest, and how far apart.

    Rows of `first` compete with one another only if they have come the same `way` into their cell.
    """
    left, right = pairs(first, second)
    apart = distances(first["place"][left], second["place"][right])
    rivals = right + len(second["cell"]) * (way[left] if isinstance(way, np.ndarray) else way)
    nearest = np.ones(len(left), bool)
    for group in (left, rivals):
        least = np.full(group.max(initial=0) + 1, np.inf)
        np.minimum.at(least, group, apart)
        nearest &= apart == least[group]
    return left[nearest], right[nearest], apart[nearest]
