"""A long stretch of a run in equal batches, whose scatter gives the errors of its averages."""

import math
from typing import Annotated, Any

from sweepkit._native.compiler import compiled
from sweepkit._native.memory import Struct, array
from sweepkit._verdict.run import Extent, Run
from sweepkit._verdict.windows import open_extent

BATCHES = 32
FIRST = BATCHES // 8  # earlier batches are left to the transient
USED = BATCHES - FIRST
MIDDLE = FIRST + USED // 2


class Batches(Struct):
    count: int  # that are full
    length: float  # of each, in oscillations
    growth: Annotated[Any, array(float, BATCHES)]  # of the tangent, in e-folds
    level: Annotated[Any, array(float, BATCHES)]  # the integral over time of its logarithm
    extent: Annotated[Any, array(Extent, BATCHES)]


@compiled
def open_batch(run: Run, batches: Batches) -> None:
    batches.growth[batches.count] = batches.level[batches.count] = 0.0
    open_extent(run, batches.extent[batches.count])


@compiled
def restart_batches(run: Run, batches: Batches) -> None:
    batches.count = 0
    open_batch(run, batches)


@compiled
def merge_batches(run: Run, batches: Batches) -> None:
    batches.count = BATCHES // 2
    batches.length *= 2.0
    for k in range(batches.count):
        first, second, merged = batches.extent[2 * k], batches.extent[2 * k + 1], batches.extent[k]
        batches.growth[k] = batches.growth[2 * k] + batches.growth[2 * k + 1]
        batches.level[k] = batches.level[2 * k] + batches.level[2 * k + 1]
        merged.duration = first.duration + second.duration
        for i in range(run.equations.states):
            merged.low[i], merged.high[i] = (
                min(first.low[i], second.low[i]),
                max(first.high[i], second.high[i]),
            )
            merged.area[i] = first.area[i] + second.area[i]
    open_batch(run, batches)


@compiled
def duration_of(batches: Batches, start: int, stop: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += batches.extent[k].duration
    return total


@compiled
def growth_rate(batches: Batches, start: int, stop: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += batches.growth[k]
    return total / duration_of(batches, start, stop)


@compiled
def bounds_of(batches: Batches, i: int, start: int, stop: int) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for k in range(start, stop):
        low, high = min(low, batches.extent[k].low[i]), max(high, batches.extent[k].high[i])
    return low, high


@compiled
def trend_of(batches: Batches, i: int, of_troughs: bool) -> tuple[float, float]:
    """The change in a state's crests or troughs from the first half to the second, and their scatter."""
    level = batches.extent
    trend = total = squares = previous = 0.0
    for k in range(FIRST, BATCHES):
        value = level[k].low[i] if of_troughs else level[k].high[i]
        trend += value * (2.0 if k >= MIDDLE else -2.0) / USED
        change = value - previous if k > FIRST else 0.0
        total, squares, previous = total + change, squares + change * change, value
    return trend, math.sqrt(max(squares - total * total / (USED - 1), 0.0) / (USED - 2))


@compiled
def mean_level(batches: Batches, start: int, stop: int) -> tuple[float, float]:
    """Of the tangent's logarithm, whose value at one moment depends on the phase; and the mean's variance.

    The variance comes from second differences, so that steady growth adds nothing to it.
    """
    total = squares = last = last_change = 0.0
    for k in range(start, stop):
        total += batches.level[k]
        level = batches.level[k] / batches.extent[k].duration
        squares += (level - last - last_change) ** 2 if k >= start + 2 else 0.0
        last, last_change = level, level - last
    count = stop - start
    return total / duration_of(batches, start, stop), squares / (6.0 * (count - 2) * count)
