"""What happens inside a step, found by cubic interpolation: section crossings, maxima and minima."""

import math

from sweepkit._kernel.layout import CURRENT, END_RATE, POINT, Bank, Orbit
from sweepkit._kernel.rates import position, unit
from sweepkit._kernel.steppers.cubics import Cubic, hermite, root_of, slope_of, value_of
from sweepkit._native.compiler import compiled

# Interpolation is nearly exact this early in a step, so a lane lands on a section by first stopping short.
_EARLY = 0.01
_SHORT_BY = 0.0003  # so little that the next step, up to 5 times as long, crosses early
_RIPPLE = 1e-7  # a smaller relative rise or fall is numerical noise


@compiled
def _path(bank: Bank, lane: int, i: int, step: float) -> Cubic:
    """State i over the trial step, in the units of `position`."""
    row = bank.work[i]
    start, end = row[CURRENT, lane], row[POINT, lane]
    start_rate, end_rate = row[0, lane], row[END_RATE, lane]
    if not bank.equations.population[i]:
        return hermite(start, end, step * start_rate, step * end_rate)
    if start == 0.0 or end == 0.0:
        return math.log(end), 0.0, 0.0, 0.0
    shift = bank.state[i].shift[lane]
    offset = bank.orbits[lane].place.offset[i] + shift * bank.time[lane]
    return hermite(
        math.log(start) + offset,
        math.log(end) + offset + shift * step,
        step * (start_rate / start + shift),
        step * (end_rate / end + shift),
    )


@compiled
def cross(bank: Bank, lane: int, step: float, before: float, after: float) -> float:
    """Record the crossing in a lane's trial step, over which its side went from `before` to `after`.

    Returns the step to take in its place, to land on the section, or else infinity.
    """
    section = bank.orbits[lane].section
    start_slope = end_slope = bank.strobed[lane]
    for i in range(bank.states):
        start_slope += bank.state[i].normal[lane] * bank.work[i, 0, lane]
        end_slope += bank.state[i].normal[lane] * bank.work[i, END_RATE, lane]
    fraction = root_of(hermite(before, after, step * start_slope, step * end_slope))
    time = bank.time[lane] + fraction * step

    if time > section.stop_after:
        if fraction > _EARLY:
            return (fraction - _SHORT_BY) * step
        section.stop_after = math.inf
        section.landed = True
        bank.stop[lane] = time
        return step * 0.5
    section.times[section.crossings] = time
    for i in range(bank.states):
        section.points[section.crossings, i] = value_of(_path(bank, lane, i, step), fraction)
    section.crossings += 1
    bank.next_strobe[lane] += section.period
    return math.inf


@compiled
def turn(bank: Bank, lane: int, i: int, step: float) -> None:
    """Record the extreme of state i in a lane's accepted step."""
    orbit = bank.orbits[lane]
    path = _path(bank, lane, i, step)
    slope = slope_of(path)
    start, end = value_of(slope, 0.0), value_of(slope, 1.0)
    # On a plateau the slope rounds to 0 or to either sign, and the extreme is at the flatter end.
    fraction = root_of(slope) if start * end < 0.0 else 1.0 if abs(end) < abs(start) else 0.0
    extreme = value_of(path, fraction)
    if extreme > -math.inf:
        pass_through(orbit, i, extreme)


@compiled
def start_turns(orbit: Orbit) -> None:
    turns = orbit.turns
    turns.wanted = True
    for i in range(orbit.equations.states):
        turns.low[i] = turns.high[i] = turns.pivot[i] = position(orbit, i)
        turns.trend[i] = turns.reversals[i] = 0


@compiled
def pass_through(orbit: Orbit, i: int, value: float) -> None:
    """Note that state i took this value. An extreme counts once the state has clearly left it."""
    turns = orbit.turns
    turns.low[i], turns.high[i] = min(turns.low[i], value), max(turns.high[i], value)
    change = value - turns.pivot[i]
    if change * turns.trend[i] > 0.0:
        turns.pivot[i] = value
    elif abs(change) > (_RIPPLE if orbit.equations.population[i] else _RIPPLE * unit(orbit, i)):
        if turns.trend[i] > 0 and i == turns.recorded_state:
            turns.maxima[turns.recorded] = turns.pivot[i]
            turns.recorded += 1
        turns.reversals[i] += abs(turns.trend[i])
        turns.trend[i] = 1 if change > 0.0 else -1
        turns.pivot[i] = value
