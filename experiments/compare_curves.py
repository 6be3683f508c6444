"""Check the curves of `sk.bifurcations` against the regions of `sk.atlas`, on the five papers' maps.

Two neighbouring cells differ if they hold different attractors. A curve on which an attractor takes part
should run between them, and wherever such a curve runs, cells should differ.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

import sweepkit as sk

MAPS = {
    "food_chain": ("food_chain", None, {"w1": (0, 8), "w9": (0, 40)}),
    "two_prey": ("two_prey", None, {"m1": (0, 1), "m5": (0, 1)}),
    "two_prey_bistable": ("two_prey", "bistable", {"m1": (0, 1), "m5": (0, 1)}),
    "scavenger": ("scavenger_dimensional", None, {"f": (0, 40), "c": (0, 8)}),
    "cannibalism_rate": ("cannibalism", None, {"f": (0, 10), "e": (0, 0.3)}),
    "cannibalism_births": ("cannibalism", None, {"f": (0, 10), "a3": (0, 0.4)}),
    "leslie_gower": ("leslie_gower", None, {"a1": (0, 1.6), "a3": (0, 2)}),
    "leslie_gower_chaotic": ("leslie_gower", "chaotic", {"a1": (0, 1.6), "a3": (0, 6)}),
}
REGULAR = {"extinction", "boundary_point", "coexistence", "periodic"}


def changes(atlas: xr.Dataset, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """In cells, the middles of the pairs that differ: with only equilibria and cycles, and all of them."""
    words = dict(zip(atlas.regime.flag_values, atlas.regime.flag_meanings.split(), strict=True))
    regime, survives = (
        atlas[name].transpose(*names, "attractor", ...).values for name in ("regime", "survives")
    )
    counts = atlas.n_attractors.transpose(*names).values
    held = {
        cell: sorted((words[regime[cell][k]], *survives[cell][k]) for k in range(count))
        for cell, count in np.ndenumerate(counts)
    }
    pairs = [((i, j), other) for i, j in held for other in ((i + 1, j), (i, j + 1)) if other in held]
    pairs = [pair for pair in pairs if held[pair[0]] != held[pair[1]]]
    regular = [all(one[0] in REGULAR for cell in pair for one in held[cell]) for pair in pairs]
    middles = np.mean(pairs, axis=1)
    return middles[regular], middles


def along(curves: pd.DataFrame, box: dict[str, tuple[float, float]], cells: int) -> np.ndarray:
    """Points close together on the parts of the curves where an attractor takes part, in cells."""
    low, high = np.transpose(list(box.values()))
    places = (curves[list(box)].to_numpy() - low) / (high - low) * cells - 0.5
    steps = (
        curves.stable & curves.stable.shift(-1, fill_value=False) & (curves.branch.diff(-1) == 0)
    ).to_numpy()
    first, last = places[steps], places[np.roll(steps, 1)]
    return (first + np.linspace(0, 1, 16)[:, None, None] * (last - first)).reshape(-1, 2)


def compare(name: str, cells: int) -> dict[str, int]:
    source, preset, box = MAPS[name]
    model = sk.load_model(source, preset=preset)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = sk.bifurcations(model, box)
        centres = {key: np.linspace(*ends, 2 * cells + 1)[1::2] for key, ends in box.items()}
        regular, every = changes(sk.atlas(model, centres), list(box))
    drawn = along(found.branches, box, cells)
    # A doubling changes no regime, so the atlas need not show it.
    seen = along(found.branches[found.branches.type != "period_doubling"], box, cells)
    seen = np.unique(seen[((seen >= 0) & (seen <= cells - 1)).all(axis=1)].round(), axis=0)
    return {
        "changes": len(regular),
        "with no curve": int((KDTree(drawn).query(regular)[0] > 0.6).sum()),
        "cells on curves": len(seen),
        "with no change": int((KDTree(every).query(seen)[0] > 1.5).sum()),
        "changes at chaos or undecided": len(every) - len(regular),
        "warnings": len(found.warnings),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(MAPS), default=list(MAPS))
    parser.add_argument("--cells", type=int, default=32)
    options = parser.parse_args()
    for name in options.only:
        counts = compare(name, options.cells)
        print(f"{name:22}", ", ".join(f"{count} {what}" for what, count in counts.items()), flush=True)


if __name__ == "__main__":
    main()
