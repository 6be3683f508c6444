"""Carry attractors from tile to tile.

Tiles take turns like the colours of a chessboard. Each then depends only on tiles that are standing still, so
the order in which the workers finish does not matter.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from sweepkit._analysis.atlas.carrying import unmatched
from sweepkit._analysis.atlas.contents import carried
from sweepkit._analysis.atlas.rows import Rows, joined, take
from sweepkit._sweep.planning.atlas import Contents, Tiling

_REMEMBERED_TILES = 256  # whose edges are kept, which spares most second readings of a store


class Shelf(Protocol):
    """Where the tiles are: a dict, or a store."""

    def __getitem__(self, tile: int, /) -> Contents: ...

    def __setitem__(self, tile: int, contents: Contents, /) -> None: ...


def edge(tiling: Tiling, tile: int, rows: Rows, axis: int, step: int) -> Rows:
    """The rows on the side of a tile that faces `step` along an axis, with the cells that they face."""
    extent = tiling.extent(tile)
    position = list(np.unravel_index(rows["cell"], extent))
    on_edge = position[axis] == (extent[axis] - 1 if step > 0 else 0)
    other = tiling.beside(tile, axis, step)
    assert other is not None
    position[axis] = np.full(len(on_edge), 0 if step > 0 else tiling.extent(other)[axis] - 1)
    return take(rows | {"cell": np.ravel_multi_index(position, tiling.extent(other))}, on_edge)


def sides(tiling: Tiling, tile: int) -> Iterator[tuple[int, int, int]]:
    """The axis, the step along it and the tile there, for each side that has one."""
    for axis in range(len(tiling.shape)):
        for step in (1, -1):
            if (other := tiling.beside(tile, axis, step)) is not None:
                yield axis, step, other


class Seams:
    def __init__(self, tiling: Tiling, shelf: Shelf) -> None:
        self._tiling, self._shelf = tiling, shelf
        self._edges: dict[int, dict[int, Rows]] = {}
        self._stale = set(range(len(tiling))) if len(tiling) > 1 else set()

    def mend(self, extend: Callable[[list[int]], None]) -> None:
        """`extend` gives each of some tiles its `arrivals`, and calls `update` for those that gain."""
        colour = 0
        while self._stale:
            tiles = [tile for tile in sorted(self._stale) if sum(self._tiling.position(tile)) % 2 == colour]
            self._stale.difference_update(tiles)
            if tiles:
                extend(tiles)
            colour = 1 - colour

    def arrivals(self, tile: int, contents: Contents) -> Rows:
        """The attractors across the tile's seams that it has no counterpart of."""
        residents = carried(contents)
        parts = [self._edges_of(other)[tile] for _, _, other in sides(self._tiling, tile)]
        way = np.repeat(np.arange(len(parts)), [len(part["cell"]) for part in parts])
        arrivals = joined(parts)
        return take(arrivals, unmatched(arrivals, residents, way))

    def update(self, tile: int, contents: Contents) -> None:
        self._shelf[tile] = contents
        self._edges.pop(tile, None)
        self._stale.update(other for _, _, other in sides(self._tiling, tile))

    def _edges_of(self, tile: int) -> dict[int, Rows]:
        if tile not in self._edges:
            if len(self._edges) == _REMEMBERED_TILES:
                del self._edges[next(iter(self._edges))]
            rows = carried(self._shelf[tile])
            self._edges[tile] = {
                other: edge(self._tiling, tile, rows, axis, step)
                for axis, step, other in sides(self._tiling, tile)
            }
        return self._edges[tile]
