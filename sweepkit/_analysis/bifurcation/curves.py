"""Join points on the lines of a grid into curves."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

_LONGEST_LINK = 3.0


def coinciding(places: np.ndarray) -> list[list[int]]:
    """Row numbers, grouped by the point that they give. `places` is in grid cells."""
    groups = DisjointSet(range(len(places)))
    for first, second in KDTree(places).query_pairs(1e-3):
        groups.merge(first, second)
    return sorted(map(sorted, groups.subsets()))


def chains(places: np.ndarray, states: np.ndarray) -> list[list[int]]:
    """Row numbers in order along each curve; a closed one ends where it began.

    The shortest links are made first. The scaled `states` keep apart branches that pass close on the map.
    """
    pairs = KDTree(places).query_pairs(_LONGEST_LINK, output_type="ndarray")
    offsets = places[pairs[:, 0]] - places[pairs[:, 1]]
    moves = abs(states[pairs[:, 0]] - states[pairs[:, 1]]).max(axis=1, initial=0)
    # Two points on one grid line are neighbours only at the tip of a curve.
    along_a_line = ((offsets == 0) & (places[pairs[:, 0]] % 1 == 0)).any(axis=1)
    lengths = np.hypot(*offsets.T)
    plausible = (lengths <= np.sqrt(2)) | ((moves < 0.2) & ~along_a_line)
    pairs, costs = pairs[plausible], (lengths + 10 * moves + 0.5 * along_a_line)[plausible]
    groups = DisjointSet(range(len(places)))
    links: list[list[int]] = [[] for _ in places]
    for first, second in pairs[np.argsort(costs, kind="stable")].tolist():
        if len(links[first]) < 2 and len(links[second]) < 2 and groups.merge(first, second):
            links[first].append(second)
            links[second].append(first)
    found = []
    for members in groups.subsets():
        chain = [min((row for row in members if len(links[row]) < 2), key=lambda row: tuple(places[row]))]
        while len(chain) < len(members):
            chain.append(next(row for row in links[chain[-1]] if row not in chain[-2:]))
        closes = np.hypot(*(places[chain[0]] - places[chain[-1]])) <= np.sqrt(2)
        found.append([*chain, chain[0]] if closes and np.ptp(places[chain], axis=0).min() > 2 else chain)
    return found
