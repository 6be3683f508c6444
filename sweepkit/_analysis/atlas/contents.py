"""Between a tile's attractors as ragged rows, and as the variables of an atlas with a slot for each."""

import numpy as np

from sweepkit._analysis.atlas.catalogue import described
from sweepkit._analysis.atlas.rows import Rows, ranks, take
from sweepkit._sweep.planning.atlas import EMPTY, MOST_ATTRACTORS, OF_A_SLOT, Contents, blank
from sweepkit._verdict.regimes import Regime


def rows_of(contents: Contents) -> Rows:
    """In an order that does not depend on the slots, which the numbering changes."""
    cell, slot = np.nonzero(contents["regime"] != EMPTY)
    rows = {name: values[cell, slot] for name, values in contents.items() if name in OF_A_SLOT}
    rows = described(rows | {"cell": cell, "slot": slot})
    return take(rows, np.lexsort((*rows["average"].T[::-1], rows["kind"], cell)))


def contents_of(rows: Rows, diverges: np.ndarray, undecided: np.ndarray) -> Contents:
    """Slots are filled in the order of the rows."""
    rows = take(rows, rows["regime"] != Regime.DIVERGENT)
    rows = take(rows, ranks(rows["cell"]) < MOST_ATTRACTORS)
    counts = np.bincount(rows["cell"], minlength=len(diverges)).astype(np.int32)
    shape, slot = (len(counts), max(1, counts.max())), ranks(rows["cell"])
    contents = {"attractor_id": blank("attractor_id", *shape)}
    for name in rows.keys() & OF_A_SLOT.keys():
        contents[name] = blank(name, *shape, *rows[name].shape[1:])
        contents[name][rows["cell"], slot] = rows[name]
    return contents | {"n_attractors": counts, "diverges": diverges, "undecided": undecided}
