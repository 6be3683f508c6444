"""Between a tile's attractors as ragged rows, and as the variables of an atlas with a slot for each."""

import numpy as np

from sweepkit._analysis.atlas.catalogue import described
from sweepkit._analysis.atlas.rows import Rows, joined, ranks, take
from sweepkit._sweep.planning.atlas import EMPTY, MOST_ATTRACTORS, OF_A_SLOT, Contents, blank
from sweepkit._verdict.regimes import Regime


def rows_of(contents: Contents) -> Rows:
    """In an order that does not depend on the slots, which the numbering changes."""
    cell, slot = np.nonzero(contents["regime"] != EMPTY)
    rows = {name: values[cell, slot] for name, values in contents.items() if name in OF_A_SLOT}
    rows = described(rows | {"cell": cell, "slot": slot})
    return take(rows, np.lexsort((*rows["average"].T[::-1], rows["kind"], cell)))


def carried(contents: Contents) -> Rows:
    """What is carried from cell to cell: a row for each divergence, and the attractors."""
    rows = rows_of(contents)
    cell = np.flatnonzero(~np.isnan(contents["divergent_start"][:, 0]))
    more = {name: blank(name, len(cell), *rows[name].shape[1:]) for name in rows.keys() & OF_A_SLOT.keys()}
    more["regime"][:], more["initial"] = Regime.DIVERGENT, contents["divergent_start"][cell]
    return joined([described(more | {"cell": cell}), rows])


def contents_of(rows: Rows, singular: np.ndarray, undecided: np.ndarray) -> Contents:
    """Slots are filled in the order of the rows. A `singular` cell diverges though no start is unbounded."""
    divergent = rows["regime"] == Regime.DIVERGENT
    starts = blank("divergent_start", len(singular), rows["initial"].shape[1])
    starts[rows["cell"][divergent]] = rows["initial"][divergent]
    rows = take(rows, ~divergent)
    rows = take(rows, ranks(rows["cell"]) < MOST_ATTRACTORS)
    counts = np.bincount(rows["cell"], minlength=len(singular)).astype(np.int32)
    shape, slot = (len(counts), max(1, counts.max())), ranks(rows["cell"])
    contents = {"attractor_id": blank("attractor_id", *shape)}
    for name in rows.keys() & OF_A_SLOT.keys():
        contents[name] = blank(name, *shape, *rows[name].shape[1:])
        contents[name][rows["cell"], slot] = rows[name]
    diverges = singular | ~np.isnan(starts[:, 0])
    return contents | {
        "n_attractors": counts,
        "diverges": diverges,
        "divergent_start": starts,
        "undecided": undecided,
    }
