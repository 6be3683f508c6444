"""Give an attractor one number in every cell.

Within a tile, a patch is a stretch of cells over which an attractor plainly continues. Patches are then
joined, the surest links first, but never two that share a cell. Only the patches are held in memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sweepkit._analysis.atlas.contents import rows_of
from sweepkit._analysis.atlas.rows import Rows, as_bits, counterparts, joined, keys, pairs, ranks, take
from sweepkit._analysis.atlas.seams import Shelf, edge, sides
from sweepkit._analysis.atlas.tile import neighbours
from sweepkit._sweep.planning.atlas import Contents, Tiling

_PLAINLY = 0.25  # the relative step up to which an attractor continues, if no other comes or goes


@dataclass
class _Group:
    """Patches that will have one number."""

    survivors: tuple[bool, ...]
    cells: int
    total: np.ndarray  # of the averages over those cells
    rivals: set[int]  # the groups that it shares a cell with


def numbered(tiling: Tiling, shelf: Shelf, is_table: bool) -> Iterator[tuple[int, Contents, np.ndarray]]:
    """Each tile with its contents, and the number of the attractor in each slot."""
    groups: dict[int, _Group] = {}
    links: list[tuple[bool, float, int, int]] = []
    waiting: dict[int, list[Rows]] = {}  # the edges that face a tile which is still to come
    firsts = []
    for tile in range(len(tiling)):
        firsts.append(len(groups))
        rows, inner = _patches(tiling, tile, shelf[tile], is_table, len(groups))
        groups |= _groups(rows)
        links += _surest(joined([inner, *(_links(facing, rows) for facing in waiting.pop(tile, []))]))
        for axis, step, other in () if is_table else sides(tiling, tile):
            if step > 0:
                waiting.setdefault(other, []).append(edge(tiling, tile, rows, axis, step))
    numbers = _numbers(groups, sorted(links))
    for tile, first in enumerate(firsts):
        contents = shelf[tile]
        rows, _ = _patches(tiling, tile, contents, is_table, first)
        slots = np.full(contents["regime"].shape, -1, np.int32)
        slots[rows["cell"], rows["slot"]] = numbers[rows["patch"]]
        yield tile, contents, slots


def _patches(tiling: Tiling, tile: int, contents: Contents, is_table: bool, first: int) -> tuple[Rows, Rows]:
    """The tile's attractors with their `patch`, counted from `first`, and the links between the patches."""
    rows = rows_of(contents)
    rows = {name: rows[name] for name in ("cell", "slot", "place", "survives")}
    # An attractor keeps its number through a Hopf point or a period doubling, so only the survivors count.
    rows["kind"], rows["patch"] = as_bits(rows["survives"]), np.arange(len(rows["cell"]))
    _, key, counts = np.unique(keys(rows)[0], return_inverse=True, return_counts=True)
    rows["company"] = counts[key]
    parts = [_links(take(rows, np.zeros(0, int)), rows)]
    for onward in () if is_table else neighbours(tiling.extent(tile)).T[::2]:
        target = onward[rows["cell"]]
        parts.append(_links(take(rows | {"cell": target}, target >= 0), rows))
    links = joined(parts)
    plain = take(links, ~links["changes"] & (links["apart"] < _PLAINLY))
    graph = coo_array((np.ones(len(plain["from"])), (plain["from"], plain["to"])), shape=(len(key), len(key)))
    patch = np.unique(rows["kind"], return_inverse=True)[1] if is_table else connected_components(graph)[1]
    # A patch may wind round to overlap itself, and a table's holds every attractor with the same survivors.
    layer = ranks(keys(rows | {"kind": patch})[0])
    rows["patch"] = first + np.unique(layer * len(key) + patch, return_inverse=True)[1]
    return rows, links | {end: rows["patch"][links[end]] for end in ("from", "to")}


def _links(facing: Rows, rows: Rows) -> Rows:
    left, right, apart = counterparts(facing, rows)
    changes = facing["company"][left] != rows["company"][right]
    return {"changes": changes, "apart": apart, "from": facing["patch"][left], "to": rows["patch"][right]}


def _surest(links: Rows) -> list[tuple[bool, float, int, int]]:
    """One link for each pair of patches."""
    links = take(links, links["from"] != links["to"])
    links = take(links, np.lexsort((links["apart"], links["changes"])))
    links = take(links, ranks(links["from"] << 32 | links["to"]) == 0)
    return list(zip(*(column.tolist() for column in links.values()), strict=True))


def _groups(rows: Rows) -> dict[int, _Group]:
    patches, example, which, cells = np.unique(rows["patch"], True, True, True)
    totals = np.zeros((len(patches), rows["place"].shape[-1]))
    np.add.at(totals, which, np.nan_to_num(rows["place"][:, 1], posinf=0, neginf=0))
    groups = {
        int(patch): _Group(tuple(rows["survives"][row].tolist()), int(count), total, set())
        for patch, row, count, total in zip(patches, example, cells, totals, strict=True)
    }
    left, right = (rows["patch"][side] for side in pairs(rows, rows))
    for both in np.unique((left << 32 | right)[left != right]).tolist():
        groups[both >> 32].rivals.add(both & 0xFFFFFFFF)
    return groups


def _numbers(groups: dict[int, _Group], links: list[tuple[bool, float, int, int]]) -> np.ndarray:
    """The number of each patch. Those with the most survivors come first."""
    parents = list(range(len(groups)))

    def root(patch: int) -> int:
        while parents[patch] != patch:
            parents[patch] = parents[parents[patch]]
            patch = parents[patch]
        return patch

    def join(one: int, other: int) -> bool:
        if one == other or other in groups[one].rivals:
            return False
        kept, gone = groups[one], groups.pop(other)
        parents[other] = one
        for rival in gone.rivals:
            groups[rival].rivals.remove(other)
            groups[rival].rivals.add(one)
        kept.cells, kept.total = kept.cells + gone.cells, kept.total + gone.total
        kept.rivals |= gone.rivals
        return True

    for _, _, *ends in links:
        join(*sorted(map(root, ends), key=lambda patch: -groups[patch].cells))

    def mean(patch: int) -> np.ndarray:
        return groups[patch].total / groups[patch].cells

    # Separate regions share a number too, where they can.
    kept: dict[tuple[bool, ...], list[int]] = {}
    for patch in sorted(groups, key=lambda patch: -groups[patch].cells):
        alike, here = kept.setdefault(groups[patch].survivors, []), mean(patch)
        nearest = sorted(alike, key=lambda other: (abs(mean(other) - here) / (abs(here) + 1e-300)).max())
        if not any(join(other, patch) for other in nearest):
            alike.append(patch)

    def rank(patch: int) -> tuple:
        survivors = groups[patch].survivors
        return -sum(survivors), [not alive for alive in survivors], mean(patch).tolist()

    numbers = {patch: number for number, patch in enumerate(sorted(groups, key=rank))}
    return np.array([numbers[root(patch)] for patch in range(len(parents))], np.int32)
