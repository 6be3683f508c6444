"""A plane's curve, solved where it crosses the lines of a map's grid."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sweepkit._analysis.bifurcation.continuation.correction import Arc, settle
from sweepkit._analysis.bifurcation.continuation.equations import Station
from sweepkit._analysis.bifurcation.continuation.following import End
from sweepkit._analysis.bifurcation.diagram.diagram import Branch

_MOST_LINES = 128  # along an axis; of a finer grid every second or third line is taken

Place = tuple[np.ndarray, Station, bool]  # the parameters, the nearest solution, and whether it attracts


def on_grid_lines(branch: Branch, grid: list[np.ndarray]) -> list[Place]:
    """With its named points and its ends, in order from the lower end. A closed curve ends where it began."""
    stations, flags = branch.path.stations, branch.stabilities
    lines = [np.union1d(values[:: -(-len(values) // _MOST_LINES)], values[-1:]) for values in grid]
    closed, units = branch.path.end == End.CLOSED, stations[0].face.family.units(stations[0].q)
    places = [(branch.head.event.q if branch.head else stations[0].q, stations[0], flags[0])]
    for (first, last), stable in zip(pairwise(stations), pairwise(flags), strict=True):
        places += [(station.q, station, all(stable)) for station in _between(first, last, lines)]
        places += [(last.q, last, stable[1])] if last in branch.marks else []
    tail = branch.endings[-1].point
    places.append(
        places[0] if closed else (tail.event.q if tail else stations[-1].q, stations[-1], flags[-1])
    )
    low, high = np.transpose([values[[0, -1]] for values in grid])
    kept: list[Place] = []
    for place in places:
        if ((low <= place[0]) & (place[0] <= high)).all() and (
            not kept or (abs(place[0] - kept[-1][0]) > 1e-7 * units).any()
        ):
            kept.append(place)
    return kept[::-1] if kept and tuple(np.round((kept[-1][0] - kept[0][0]) / units, 6)) < (0, 0) else kept


def _between(first: Station, last: Station, lines: list[np.ndarray]) -> Iterator[Station]:
    arc, crossings = Arc(first, last), []
    for axis in np.flatnonzero(abs(last.q - first.q) > 1e-9 * first.face.family.units(first.q)):
        shares = (lines[axis] - first.q[axis]) / (last.q[axis] - first.q[axis])
        crossings += [
            (share, axis, value) for share, value in zip(shares, lines[axis], strict=True) if 0 < share <= 1
        ]
    found = []
    for share, axis, value in crossings:
        guess = arc.guess(share)
        last.equations.q(guess)[axis] = value
        if station := settle(last.equations, guess, int(axis), patience=1):
            station.q[axis] = value
            found.append(station)
    way = (last.u - first.u) * first.weights**2
    yield from sorted(found, key=lambda station: way @ station.u)
