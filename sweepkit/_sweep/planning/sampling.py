"""Space-filling samples of parameters and of starts."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from sweepkit._errors import SweepkitError
from sweepkit._model.values import finite_number
from sweepkit._sweep.planning.inputs import positive_count

if TYPE_CHECKING:
    import pandas as pd

MAX_VALUES = 2**28
MAX_STARTS = 2**20

Ranges = Mapping[str, tuple[float, float]]


def random_starts(
    n: int, ranges: Ranges, seed: int = 0, log: bool | Collection[str] = False
) -> list[dict[str, float]]:
    """`n` starts for `sweep(initial=...)`, spread over a box by a scrambled Sobol sequence.

    >>> sk.random_starts(64, {"x": (0.01, 1), "y": (0.01, 1)}, log=True)

    States that `ranges` leaves out keep the model's initial value. `log` spreads every state, or those that
    it lists, evenly in the logarithm. A power of two for `n` gives the most even cover.
    """
    if positive_count("The number of starts", n, math.inf) > MAX_STARTS:
        raise SweepkitError(
            f"At most {MAX_STARTS:,} starts fit along a dimension, not {n:,}; sweep over sk.samples instead."
        )
    return [dict(zip(ranges, row, strict=True)) for row in _draw(n, ranges, "sobol", seed, log).tolist()]


def samples(
    n: int, ranges: Ranges, *, method: str = "sobol", seed: int = 0, log: bool | Collection[str] = False
) -> "pd.DataFrame":
    """A table of `n` runs for `sweep`, spread over a box of too many dimensions for a grid.

    >>> sk.sweep(model, sk.samples(4096, {"w1": (0, 8), "w2": (0.01, 1), "w9": (0, 40)}, log=["w2"]))

    `method` is "sobol" or "lhs" (a Latin hypercube). `log` is as in `random_starts`.
    """
    import pandas as pd

    return pd.DataFrame(
        _draw(positive_count("The number of samples", n, MAX_VALUES), ranges, method, seed, log),
        columns=list(ranges),
    )


def _draw(n: int, ranges: Ranges, method: str, seed: int, log: bool | Collection[str]) -> np.ndarray:
    if not isinstance(ranges, Mapping) or not ranges:
        raise SweepkitError("Give the range of at least one name, as in {'x': (0.1, 1)}.")
    if method not in ("sobol", "lhs"):
        raise SweepkitError(f"The method of sampling is 'sobol' or 'lhs' (Latin hypercube), not {method!r}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise SweepkitError(f"seed must be a whole number of at least 0, not {seed!r}.")
    if n * len(ranges) > MAX_VALUES:
        raise SweepkitError(
            f"A sample holds at most {MAX_VALUES:,} numbers, not {n:,} of each of {len(ranges)} names; "
            "take fewer, or several samples with different seeds."
        )
    logged = _logged_names(ranges, log)
    bounds = [_bounds(name, ends, name in logged) for name, ends in ranges.items()]
    points = _unit_sample(int(n), len(ranges), method, int(seed))
    for name, (low, high), column in zip(ranges, bounds, points.T, strict=True):
        if name in logged:
            column[:] = np.exp(np.log(low) * (1 - column) + np.log(high) * column)
        else:
            column[:] = low * (1 - column) + high * column
        column.clip(low, high, out=column)
    return points


def _unit_sample(n: int, dimensions: int, method: str, seed: int) -> np.ndarray:
    from scipy.stats import qmc

    if method == "lhs":
        return qmc.LatinHypercube(dimensions, rng=seed).random(n)
    # SciPy warns unless its first draw is a power of two; the points are the same either way.
    sequence = qmc.Sobol(dimensions, rng=seed)
    return np.concatenate([sequence.random(1), sequence.random(n - 1)]) if n > 1 else sequence.random(1)


def _logged_names(ranges: Ranges, log: bool | Collection[str]) -> Collection[str]:
    if not isinstance(log, Collection):
        return ranges if log else ()
    names = [log] if isinstance(log, str) else log
    if unknown := [str(name) for name in names if name not in ranges]:
        raise SweepkitError(
            f"log names {', '.join(unknown)}, which has no range; choose from {', '.join(ranges)}."
        )
    return names


def _bounds(name: str, ends: Any, log: bool) -> tuple[float, float]:
    try:
        low, high = ends
    except (TypeError, ValueError):
        raise SweepkitError(f"The range of {name} must be a pair (low, high), not {ends!r:.60}.") from None
    low, high = (finite_number(end, f"an end of the range of {name}") for end in (low, high))
    if low > high:
        raise SweepkitError(
            f"The range of {name} runs from {low:g} down to {high:g}; put the lower end first."
        )
    if log and low <= 0:
        raise SweepkitError(f"A log range must lie above 0, but that of {name} starts at {low:g}; raise it.")
    return low, high
