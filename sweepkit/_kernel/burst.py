"""A burst of adaptive steps. Each lane has its own time and step size, and accepts a step by a mask."""

import math

from sweepkit._kernel.compiler import compiled
from sweepkit._kernel.events import cross, turn
from sweepkit._kernel.explicit import EXPLICIT_ORDER, explicit_trial
from sweepkit._kernel.implicit import IMPLICIT_ORDER, implicit_trial
from sweepkit._kernel.lanes import (
    Lanes,
    Mask,
    bits,
    first_lane,
    maximum,
    minimum,
    rough_power,
    spread,
    where,
)
from sweepkit._kernel.layout import CURRENT, END_RATE, POINT, Bank
from sweepkit._kernel.memory import array, on_stack
from sweepkit._kernel.rates import evaluate
from sweepkit._kernel.width import LANES

_SAFETY = 0.78
_NEGATIVE_ERROR = 1e4  # the squared error charged to a step that makes a population negative; about halves it

_new_lanes = on_stack(array(float, LANES))


@compiled
def burst(bank: Bank, steps: int, occupied: int, implicit: bool) -> None:
    """A lane that has reached its stop idles unchanged, so its result never depends on the others."""
    for r in range(bank.rows):
        bank.work[r, POINT, ...] = bank.work[r, CURRENT, ...]
    evaluate(bank, 0, spread(0.0))
    side = _side(bank, spread(0.0))
    exponent = -0.5 / (IMPLICIT_ORDER if implicit else EXPLICIT_ORDER)
    per_tolerance = 1.0 / (bank.tolerance[...] * bank.tolerance[...])
    wants_turns = bank.wants_turns[...] > 0.0
    growth_limit = last_ideal = spread(math.inf)

    for _ in range(steps):
        remaining = bank.stop[...] - bank.time[...]
        active = remaining > 0.0
        if not bits(active):
            break
        wanted = minimum(bank.step[...], bank.max_step[...])
        last = wanted >= remaining
        step = where(active, minimum(wanted, remaining), 0.0)
        error = implicit_trial(bank, step, occupied) if implicit else explicit_trial(bank, step)
        error = _check_signs(bank, error * per_tolerance)
        accepted = active & (error <= 1.0)
        # The error estimate has zeros, so a longer step needs the backing of the step before.
        ideal = step * rough_power(error, exponent)
        proposed = minimum(_SAFETY * minimum(ideal, 0.5 * (ideal + last_ideal)), step * growth_limit)
        last_ideal = where(accepted, ideal, last_ideal)
        # A step that was cut short to meet the stop says little about the next one.
        proposed = where(accepted & last, maximum(proposed, wanted), proposed)
        bank.step[...] = where(active, proposed, bank.step[...])
        growth_limit = where(accepted, math.inf, 1.0)

        end = where(last, bank.stop[...], bank.time[...] + step)
        side_after = _side(bank, end)
        crossed = bits(accepted & (side < 0.0) & (side_after >= 0.0))
        if crossed:
            accepted = accepted & _cross(bank, crossed, step, side, side_after)
            side_after = _side(bank, end)
        if bits(accepted & wants_turns):
            _turn(bank, accepted & wants_turns, step)
        side = where(accepted, side_after, side)
        bank.time[...] = where(accepted, end, bank.time[...])
        _commit(bank, accepted, step)


@compiled
def _check_signs(bank: Bank, error: Lanes) -> Lanes:
    for i in range(bank.states):
        if bank.equations.population[i]:
            error = where(bank.work[i, POINT, ...] < 0.0, maximum(error, _NEGATIVE_ERROR), error)
    return error


@compiled
def _side(bank: Bank, time: Lanes) -> Lanes:
    """How far the slot POINT is past the section."""
    if not bank.any_section:
        return spread(0.0)
    side = bank.strobed[...] * (time - bank.next_strobe[...])
    for i in range(bank.states):
        side += bank.normal[i, ...] * (bank.work[i, POINT, ...] - bank.point[i, ...])
    return side


@compiled
def _cross(bank: Bank, crossed: int, step: Lanes, before: Lanes, after: Lanes) -> Mask:
    """Returns the lanes that keep their step; the others try again, to land on their section."""
    steps, befores, afters, retries = _new_lanes(), _new_lanes(), _new_lanes(), _new_lanes()
    steps[...], befores[...], afters[...], retries[...] = step, before, after, math.inf
    while crossed:
        lane = first_lane(crossed)
        crossed &= crossed - 1
        retries[lane] = cross(bank, lane, steps[lane], befores[lane], afters[lane])
    bank.step[...] = minimum(bank.step[...], retries[...])
    return retries[...] == math.inf


@compiled
def _turn(bank: Bank, lanes: Mask, step: Lanes) -> None:
    steps = _new_lanes()
    steps[...] = step
    for i in range(bank.states):
        row, shift = bank.work[i], bank.shift[i, ...]
        rising = row[0, ...] + shift * row[CURRENT, ...] > 0.0
        still_rising = row[END_RATE, ...] + shift * row[POINT, ...] > 0.0
        turned = bits(lanes & rising) ^ bits(lanes & still_rising)
        while turned:
            turn(bank, first_lane(turned), i, steps[first_lane(turned)])
            turned &= turned - 1


@compiled
def _commit(bank: Bank, accepted: Mask, step: Lanes) -> None:
    half, twelfth = 0.5 * step, step * step * (1.0 / 12.0)
    for i in range(bank.states):
        row = bank.work[i]
        before, rate_before, rate_after = row[CURRENT, ...], row[0, ...], row[END_RATE, ...]
        after = where(accepted, row[POINT, ...], before)
        bank.low[i, ...] = minimum(bank.low[i, ...], after)
        bank.high[i, ...] = maximum(bank.high[i, ...], after)
        if bank.vectors:  # a run is only ever measured with tangents
            area = half * (before + after) + twelfth * (rate_before - rate_after)
            bank.area[i, ...] += where(accepted, area, 0.0)
        bank.peaks[i, ...] += where(accepted & (rate_before > 0.0) & (rate_after <= 0.0), 1.0, 0.0)
        if bank.any_threshold:
            doomed = accepted & (after < bank.threshold[i, ...]) & (after < before)
            bank.stop[...] = where(doomed, bank.time[...], bank.stop[...])
    for r in range(bank.rows):
        row = bank.work[r]
        row[CURRENT, ...] = where(accepted, row[POINT, ...], row[CURRENT, ...])
        row[0, ...] = where(accepted, row[END_RATE, ...], row[0, ...])
