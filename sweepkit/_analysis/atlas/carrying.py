"""Carry what a cell has found to its neighbours, until no cell gains anything."""

from typing import Protocol

import numpy as np

from sweepkit._analysis.atlas.rows import Rows, counterparts, flagged, take


class Collection(Protocol):
    """Equilibria or attractors, each listed once. New rows go at the end."""

    rows: Rows

    def receive(self, arrivals: Rows) -> None:
        """Follow each row from where it was to the `cell` that it now names, and list what is new."""


def unmatched(arrivals: Rows, residents: Rows, way: np.ndarray | int = 0) -> np.ndarray:
    """Which arrivals have no counterpart in their new cell within their `reach`."""
    left, _, apart = counterparts(arrivals, residents, way)
    return ~flagged(len(arrivals["cell"]), left[apart <= arrivals["reach"][left]])


def spread(collection: Collection, neighbours: np.ndarray, first: int = 0) -> None:
    """Carry the rows from `first` on, then those that this adds, and so on."""
    while first < (count := len(collection.rows["cell"])):
        rows = collection.rows
        # A cell's older rows come along to claim their counterparts, which a new row must not be taken for.
        senders = np.flatnonzero(flagged(len(neighbours), rows["cell"][first:])[rows["cell"]])
        index, way = np.nonzero(neighbours[rows["cell"][senders]] >= 0)
        senders = senders[index]
        light = {name: rows[name] for name in ("cell", "kind", "place", "reach")}
        arrivals = take(light, senders)
        arrivals["cell"] = neighbours[arrivals["cell"], way]
        residents = take(light, flagged(len(neighbours), arrivals["cell"])[rows["cell"]])
        going = unmatched(arrivals, residents, way) & (senders >= first)
        first = count
        if going.any():
            collection.receive(take(rows, senders[going]) | {"cell": arrivals["cell"][going]})
