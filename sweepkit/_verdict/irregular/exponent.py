"""Chaos and tori, told apart by the growth of one tangent over batches of oscillations."""

import math

from sweepkit._kernel.dormancy import add_phantoms, multiply
from sweepkit._kernel.layout import Flags, new_flags, new_vector
from sweepkit._kernel.rates import is_absent, true_value, unit, value_at
from sweepkit._native.compiler import compiled
from sweepkit._verdict.regimes import Reason, Regime
from sweepkit._verdict.report import report, report_lost, report_survivor
from sweepkit._verdict.rest.invasion import are_fed
from sweepkit._verdict.run import BATCHES, Job, Run
from sweepkit._verdict.windows import close_extent, include, open_extent, position_unit

_FIRST = BATCHES // 8  # earlier batches are left to the transient
_USED = BATCHES - _FIRST
_MIDDLE = _FIRST + _USED // 2

_STANDARD_ERRORS = 5.0
_LEAST_GROWTH = 25.0  # e-folds; shear on a torus gives only the logarithm of the time
_TORUS_LENGTH = 4.0  # times the length that chaos needs
_NEGLIGIBLE = math.log(1e-8)
_PROBE = 1e-4
_STRETCHING = 0.03  # e-folds in an oscillation
_LOOSEST = 1e-7
_LEAST_RANGE = 1e-4  # relative; smaller motion may be rounding error on a line of equilibria

_STEADY, _LOST, _DRIFTING, _GONE_TOO_LATE = range(4)
_NOT_PROBED, _PROBED, _RECOVERS = range(3)


@compiled
def start_exponent(job: Job, run: Run) -> None:
    phantom = new_flags()
    add_phantoms(run, phantom)
    for i in range(run.equations.states):
        run.phantom[i] = phantom[i] and not is_absent(run, i)
        run.exponent.probed[i] = _NOT_PROBED
    run.exponent.measuring = True
    run.exponent.batch_length = job.batch_length
    _restart(run)
    run.vectors = 1
    for i in range(run.equations.states):  # a direction that no symmetry of the model is likely to share
        run.tangent[0, i] = 0.0 if run.phantom[i] else unit(run, i) * math.cos(1.0 + 2.0 * i)
    _normalise(run)


@compiled
def measure_exponent(job: Job, run: Run) -> bool:
    """Add the last burst. True when the batches are full; `judge_exponent` must then follow."""
    exponent = run.exponent
    if exponent.batches == BATCHES:
        _normalise(run)
        return True
    extent = exponent.extent[exponent.batches]
    growth = _normalise(run)
    exponent.growth[exponent.batches] += growth
    run.window_growth += growth
    include(run, extent)
    oscillations = extent.duration / run.forcing if run.forcing > 0.0 else extent.peaks[run.widest]
    if oscillations >= exponent.batch_length:
        close_extent(run, extent)
        _choose_tolerance(job, run, exponent.growth[exponent.batches])
        exponent.batches += 1
        if exponent.batches == BATCHES:
            return True
        _open_batch(run)
    return False


@compiled
def judge_exponent(job: Job, run: Run) -> bool:
    """Report chaos or a torus and return True, or else go on with batches twice as long."""
    exponent, lost = run.exponent, new_flags()
    drifting = restart = False
    dimensions = run.equations.states
    for i in range(run.equations.states):
        fate = _fate(run, i) if run.equations.population[i] else _STEADY
        lost[i] = fate == _LOST
        dimensions -= lost[i]
        drifting |= fate == _DRIFTING
        restart |= fate == _GONE_TOO_LATE
    drifting |= are_fed(run, run.place.y, lost)
    exponent.obstacle = Reason.SPECIES_DRIFTING.value if drifting or restart else Reason.WEAK_EXPONENT.value
    if restart:
        _restart(run)
        return False

    duration, rate = _duration(run, _FIRST, BATCHES), _rate(run, _FIRST, BATCHES)
    scatter = 0.0
    for k in range(_FIRST, BATCHES):
        scatter += (exponent.growth[k] - rate * exponent.extent[k].duration) ** 2
    error = math.sqrt(scatter * _USED / (_USED - 1)) / duration
    still_growing = _rate(run, BATCHES - _FIRST, BATCHES) > 0.25 * rate
    chaotic = rate > max(_STANDARD_ERRORS * error, _LEAST_GROWTH / duration) and still_growing
    long_enough = exponent.batch_length >= _TORUS_LENGTH * job.batch_length
    planar = dimensions <= 2 and run.forcing == 0.0  # no chaos and no torus fits in a plane
    noise = planar or min(run.amplitude, _widest_range(run, lost)) < _LEAST_RANGE
    if drifting or noise or not (chaotic or (long_enough and _is_torus(run, lost))):
        _merge_batches(run)
        return False

    # On a torus the estimate is biased by a bounded growth over the whole duration.
    error = error if chaotic else max(error, abs(rate))
    report(job, run, Regime.CHAOTIC.value if chaotic else Regime.QUASIPERIODIC.value, rate, error)
    for i in range(run.equations.states):
        if lost[i]:
            report_lost(job, run, i, _invasion_rate(run, i))
        else:
            low, high = _bounds(run, i, _FIRST, BATCHES)
            area = 0.0
            for k in range(_FIRST, BATCHES):
                area += exponent.extent[k].area[i]
            low, high = value_at(run, i, low), value_at(run, i, high)
            report_survivor(job, run, i, true_value(run, i), low, high, area / duration)
    run.spectrum.duration = duration
    return True


@compiled
def _choose_tolerance(job: Job, run: Run, batch_growth: float) -> None:
    """After enough growth no tolerance follows the true path, and a looser one gives the same statistics.

    That holds only for brisk growth. Beside a periodic window, looser steps can hold the run in the window.
    """
    run.total_growth += batch_growth
    stretching = batch_growth > _STRETCHING * run.exponent.batch_length
    forgotten = run.total_growth > -math.log(job.tolerance) and stretching
    run.tolerance = max(job.tolerance, min(100.0 * job.tolerance, _LOOSEST)) if forgotten else job.tolerance


@compiled
def _normalise(run: Run) -> float:
    """Returns the logarithm of the tangent's length, in which each population counts relatively.

    The part along the flow goes first. It never grows in the long run, but a relaxation jump would magnify it
    until its rounding error did.
    """
    n, weight = run.equations.states, new_vector()
    along = speed = total = 0.0
    for i in range(n):
        weight[i] = 0.0 if is_absent(run, i) or run.phantom[i] else 1.0 / unit(run, i)
        along += (run.tangent[0, i] * weight[i]) * (run.rate[i] * weight[i])
        speed += (run.rate[i] * weight[i]) ** 2
    for i in range(n):
        if run.forcing == 0.0 and speed > 0.0:
            run.tangent[0, i] -= run.rate[i] * (along / speed)
        total += (run.tangent[0, i] * weight[i]) ** 2
    per_length = 1.0 / math.sqrt(total + 1e-300)
    for i in range(run.equations.states):
        run.tangent[0, i] *= 0.0 if run.phantom[i] else per_length
    return -math.log(per_length)


@compiled
def _open_batch(run: Run) -> None:
    run.exponent.growth[run.exponent.batches] = 0.0
    open_extent(run, run.exponent.extent[run.exponent.batches])


@compiled
def _restart(run: Run) -> None:
    run.exponent.batches = 0
    _open_batch(run)


@compiled
def _merge_batches(run: Run) -> None:
    exponent = run.exponent
    exponent.batches = BATCHES // 2
    exponent.batch_length *= 2.0
    for k in range(exponent.batches):
        first, second, merged = exponent.extent[2 * k], exponent.extent[2 * k + 1], exponent.extent[k]
        exponent.growth[k] = exponent.growth[2 * k] + exponent.growth[2 * k + 1]
        merged.duration = first.duration + second.duration
        for i in range(run.equations.states):
            merged.low[i], merged.high[i] = (
                min(first.low[i], second.low[i]),
                max(first.high[i], second.high[i]),
            )
            merged.area[i] = first.area[i] + second.area[i]
    _open_batch(run)


@compiled
def _duration(run: Run, start: int, stop: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += run.exponent.extent[k].duration
    return total


@compiled
def _rate(run: Run, start: int, stop: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += run.exponent.growth[k]
    return total / _duration(run, start, stop)


@compiled
def _bounds(run: Run, i: int, start: int, stop: int) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for k in range(start, stop):
        low, high = min(low, run.exponent.extent[k].low[i]), max(high, run.exponent.extent[k].high[i])
    return low, high


@compiled
def _widest_range(run: Run, lost: Flags) -> float:
    widest = 0.0
    for i in range(run.equations.states):
        low, high = _bounds(run, i, _MIDDLE, BATCHES)
        widest = widest if lost[i] else max(widest, (high - low) / position_unit(run, i))
    return widest


@compiled
def _fate(run: Run, i: int) -> int:
    """What the highest density in each batch says of a population."""
    if is_absent(run, i) or run.phantom[i]:
        return _GONE_TOO_LATE if _died_lately(run, i) else _LOST
    extent, probed = run.exponent.extent, run.exponent.probed
    first, last = extent[_FIRST].high[i], extent[BATCHES - 1].high[i]
    trend, wobble = _trend(run, i, False)
    size = math.log(run.size[i])
    falls = first - last > 3.0 * wobble * math.sqrt(_USED)
    if falls and (probed[i] == _PROBED or first < size + _NEGLIGIBLE):
        return _LOST
    if probed[i] == _PROBED:
        probed[i] = _RECOVERS
        multiply(
            run, i, 1.0 / _PROBE if last < size + math.log(_PROBE) - 4.0 and run.place.leader[i] < 0 else 1.0
        )
        return _GONE_TOO_LATE
    if last < min(size + _NEGLIGIBLE, first - 5.0) and first >= size + _NEGLIGIBLE:
        return _GONE_TOO_LATE
    if abs(trend) < max(0.02, 1.5 * wobble) and not falls:
        trend, wobble = _trend(run, i, True)  # deepening troughs may lead to a heteroclinic cycle
        return _STEADY if trend > -max(0.02, 2.0 * wobble) else _DRIFTING
    if trend < 0.0 and last < size - 4.0 and probed[i] == _NOT_PROBED and run.place.leader[i] < 0:
        # A power law would take for ever. Make the species rare, and see which way it goes from there.
        probed[i] = _PROBED
        multiply(run, i, _PROBE)
        return _GONE_TOO_LATE
    return _DRIFTING


@compiled
def _trend(run: Run, i: int, of_troughs: bool) -> tuple[float, float]:
    """The change in a state's crests or troughs from the first half to the second, and their scatter."""
    level = run.exponent.extent
    trend = total = squares = previous = 0.0
    for k in range(_FIRST, BATCHES):
        value = level[k].low[i] if of_troughs else level[k].high[i]
        trend += value * (2.0 if k >= _MIDDLE else -2.0) / _USED
        change = value - previous if k > _FIRST else 0.0
        total, squares, previous = total + change, squares + change * change, value
    return trend, math.sqrt(max(squares - total * total / (_USED - 1), 0.0) / (_USED - 2))


@compiled
def _died_lately(run: Run, i: int) -> bool:
    return is_absent(run, i) and run.exponent.extent[_FIRST].high[i] > -math.inf


@compiled
def _invasion_rate(run: Run, i: int) -> float:
    extent = run.exponent.extent
    change = extent[BATCHES - 1].high[i] - extent[_FIRST].high[i]
    # A crest lies at the start of its batch if the species falls, and at the end if it rises.
    duration = _duration(run, _FIRST, BATCHES - 1) if change < 0.0 else _duration(run, _FIRST + 1, BATCHES)
    return 0.0 if run.exponent.probed[i] == _PROBED and change > -0.01 else change / duration


@compiled
def _is_torus(run: Run, lost: Flags) -> bool:
    """The tangent grows no faster than shear allows, the range is steady, and no cycle nearly closes."""
    quarter = _USED // 4
    level = rise = 0.0
    for k in range(_FIRST, BATCHES):
        level += run.exponent.growth[k]
        if k >= BATCHES - quarter:
            rise += level / quarter
        elif _MIDDLE - quarter <= k < _MIDDLE:
            rise -= level / quarter
    for i in range(run.equations.states):
        if not lost[i]:
            early_low, early_high = _bounds(run, i, _FIRST, _MIDDLE)
            late_low, late_high = _bounds(run, i, _MIDDLE, BATCHES)
            change = abs(late_low - early_low) + abs(late_high - early_high)
            if not change < 0.01 * (late_high - late_low) + 1e-6 * position_unit(run, i):
                return False
    return abs(rise) < 1.5 and not run.may_close
