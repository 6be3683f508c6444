"""A run is watched in windows that lengthen as it ages. Each sets the scale for the next."""

import math

from sweepkit._kernel.rates import is_absent, position, unit
from sweepkit._native.compiler import compiled
from sweepkit._verdict.run import Extent, Run

_SHORTEST_WINDOW = 64  # steps
_FADED = math.log(1e-2)


@compiled
def open_extent(run: Run, extent: Extent) -> None:
    extent.duration = 0.0
    for i in range(run.equations.states):
        extent.low[i], extent.high[i] = math.inf, -math.inf
        extent.area[i] = extent.peaks[i] = 0.0


@compiled
def include(run: Run, extent: Extent) -> None:
    """Add the last burst. For speed a population's bound is its density, or its logarithm if dormant.

    A dormant logarithm is negative, so the two kinds still compare correctly.
    """
    extent.duration += run.advanced
    for i in range(run.equations.states):
        low, high = run.low[i], run.high[i]
        if run.place.leader[i] >= 0:
            low = high = min(position(run, i), -1.0)
        extent.low[i], extent.high[i] = min(extent.low[i], low), max(extent.high[i], high)
        extent.area[i] += run.area[i]
        extent.peaks[i] += run.peaks[i]


@compiled
def close_extent(run: Run, extent: Extent) -> None:
    """Turn the bounds into positions."""
    for i in range(run.equations.states):
        if extent.low[i] > extent.high[i]:
            extent.low[i] = extent.high[i] = position(run, i)
        elif run.equations.population[i]:
            extent.low[i] = extent.low[i] if extent.low[i] < 0.0 else math.log(extent.low[i])
            extent.high[i] = extent.high[i] if extent.high[i] < 0.0 else math.log(extent.high[i])


@compiled
def position_unit(run: Run, i: int) -> float:
    """The change in position that counts as 100% of the state."""
    return 1.0 if run.equations.population[i] else unit(run, i)


@compiled
def restart_windows(run: Run) -> None:
    run.watched = run.growth_streak = 0
    run.next_look, run.resting_since = 0, math.inf
    run.next_window = _SHORTEST_WINDOW
    run.amplitude = run.growth_gain = run.window_growth = run.closed.duration = 0.0
    run.recurrence.searching = False
    for i in range(run.equations.states):
        run.closed.high[i] = -math.inf
        run.section.normal[i] = 0.0
    open_extent(run, run.window)


@compiled
def close_window(run: Run) -> None:
    n, window, closed = run.equations.states, run.window, run.closed
    close_extent(run, window)
    amplitude, run.widest = 0.0, 0
    for i in range(n):
        run.fading[i] = run.equations.population[i] and (
            is_absent(run, i)
            or run.phantom[i]
            or window.high[i] < min(closed.high[i] - 0.1, math.log(run.size[i]) + _FADED)
        )
        run.scale[i] = window.high[i] - window.low[i]
        oscillates = window.peaks[i] > 0.0 and not run.fading[i]
        if oscillates and run.scale[i] > amplitude * position_unit(run, i):
            amplitude, run.widest = run.scale[i] / position_unit(run, i), i
        closed.low[i], closed.high[i] = window.low[i], window.high[i]
    closed.duration = window.duration
    # A forced run may settle on a constant, so its own range is no yardstick.
    least = 0.1 if run.forcing > 0.0 else 0.1 * min(amplitude, 1.0)
    for i in range(n):
        run.scale[i] = max(run.scale[i], least * position_unit(run, i))
    run.persistence = amplitude / run.amplitude if run.amplitude > 0.0 else 1.0
    run.amplitude = amplitude
    run.oscillations += window.duration / run.forcing if run.forcing > 0.0 else window.peaks[run.widest]
    run.next_window = run.watched + max(run.watched // 2, _SHORTEST_WINDOW)
    open_extent(run, window)
