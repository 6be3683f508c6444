"""A rare species whose invasion rate is exactly 0, as on a transcritical point that a round grid has hit.

Its growth is then of second order, and so far down it is lost in rounding: the run would seem to rest. The
species is lifted along its slow manifold to where its growth shows, and the run goes on from there.
"""

import math

from sweepkit._kernel.dormancy import has_left_trough, wake
from sweepkit._kernel.rates import is_absent, linearise, position, unit, value_at
from sweepkit._native.arrays import Flags, Vector, new_flags, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import new_eigenvalues
from sweepkit._native.memory import Struct
from sweepkit._verdict.absence import are_fed
from sweepkit._verdict.regimes import Regime
from sweepkit._verdict.report import conclude, report, report_lost, report_survivor
from sweepkit._verdict.rest.approach import measure_approach, new_approach
from sweepkit._verdict.rest.exclusion import growth_noise
from sweepkit._verdict.rest.face import Face, new_face, rate_at_rest, relax
from sweepkit._verdict.rest.invasion import Missing, in_group, leads_group, measure_invasion, new_missing
from sweepkit._verdict.rule import note_move
from sweepkit._verdict.run import Extent, Run
from sweepkit._verdict.windows import close_extent, include, open_extent

_RARE = 1e-6  # of its common density; a commoner species can be integrated as it is
_STALLED = 1e-5  # its growth rate at most, on the start's time scale
_SETTLED = 1e-5  # how near the others must be to their equilibrium
_ZERO = 1e-11  # an invasion rate below this share of the fastest eigenvalue
_LOWEST_RUNG, _HIGHEST_RUNG, _STRIDE = 1e-11, 1e-2, 3.0  # of its common density
_RUNG_REACH = 0.4
_VISIBLE = 1e3  # times the noise in a growth rate
_BRISK = 1e-3  # of the others' slowest rate; from here on regrowth takes few steps
_SAME_TROUGH = 1e-2  # relative, in its logarithm


class Lifts(Struct):
    count: int
    species: int  # of the last one
    trough: float  # from which it was lifted
    since: Extent


@compiled
def follow_lifted(run: Run, lifts: Lifts) -> None:
    if lifts.count:
        include(run, lifts.since)


@compiled
def lift_stalled(run: Run, lifts: Lifts) -> bool:
    """True if a species was stalled, and the run has been moved or judged."""
    stalled, common = new_flags(), new_vector()
    if not _find_stalled(run, stalled, common):
        return False
    face, missing, approach, rung = new_face(), new_missing(), new_approach(), new_face()
    if not _rest_without_the_rare(run, common, face, missing):
        return False
    measure_approach(run, face, new_eigenvalues(), approach)
    if not approach.decay > _ZERO * approach.fastest:
        return False
    measure_invasion(run, face, missing)
    for i in range(run.equations.states):
        if missing.flags[i] and run.place.y[i] > 0.0 and missing.invasion[i] > _ZERO * approach.fastest:
            return False
    for i in range(run.equations.states):
        if stalled[i] and leads_group(missing, i) and missing.invasion[i] >= -_ZERO * approach.fastest:
            growth, order = _climb(run, face, missing, i, common[i], _BRISK * approach.slowest, rung)
            if growth != 0.0 and math.log(rung.x[i] / _STRIDE) > position(run, i):
                _lift(run, lifts, face, missing, rung, i, growth, order)
                return True
    return False


@compiled
def _find_stalled(run: Run, stalled: Flags, common: Vector) -> bool:
    """A species is `common` at its own size or, if that is more, where the other states would feel it."""
    n, y, any_still, any_stalled = run.equations.states, run.place.y, False, False
    for i in range(n):
        stalled[i] = run.equations.population[i] and abs(run.rate[i]) * run.time_scale < _STALLED * y[i]
        any_still |= stalled[i]
    if not any_still:
        return False
    rates, jacobian = new_vector(), new_matrix()
    linearise(run, y, rates, jacobian)
    for i in range(n):
        effect = 0.0
        for j in range(n):
            if j != i and not is_absent(run, j):
                effect = max(effect, abs(jacobian[j, i]) * run.time_scale / unit(run, j))
        felt = effect > 0.0 and abs(jacobian[i, i]) * run.time_scale < _STALLED
        common[i] = max(run.size[i], 1.0 / effect) if felt else run.size[i]
        stalled[i] &= y[i] < _RARE * common[i]
        any_stalled |= stalled[i]
    return any_stalled


@compiled
def _rest_without_the_rare(run: Run, common: Vector, face: Face, missing: Missing) -> bool:
    face.count = missing.count = 0
    for i in range(run.equations.states):
        missing.flags[i] = run.equations.population[i] and run.place.y[i] <= _RARE * common[i]
        face.x[i], face.unit[i] = 0.0 if missing.flags[i] else run.place.y[i], unit(run, i)
        if missing.flags[i]:
            missing.index[missing.count] = i
            missing.count += 1
        else:
            face.index[face.count] = i
            face.count += 1
    return relax(run, face, _SETTLED) and not are_fed(run, face.x, missing.flags)


@compiled
def _climb(
    run: Run, face: Face, missing: Missing, i: int, common: float, brisk: float, rung: Face
) -> tuple[float, float]:
    """Leave `rung` where species i is to go on from. Returns its growth there, or 0, and its order."""
    members, n = new_flags(), run.equations.states
    rung.count = 0
    for j in range(n):
        members[j] = missing.flags[j] and in_group(missing, i, j) and run.place.y[j] > 0.0
        rung.x[j] = run.place.y[j] / run.place.y[i] * _LOWEST_RUNG * common if members[j] else face.x[j]
        rung.unit[j] = rung.x[j] if members[j] else face.unit[j]
        if j != i and (members[j] or not missing.flags[j]):
            rung.index[rung.count] = j
            rung.count += 1
    last = order = 0.0
    while rung.x[i] < _HIGHEST_RUNG * common and relax(run, rung, _RUNG_REACH):
        growth, noise = rate_at_rest(rung, i) / rung.x[i], growth_noise(rung, i)
        if noise == 0.0:  # nothing cancels, so the integrator follows it at any depth
            return 0.0, 0.0
        if last > 0.0 and not growth > last:
            break
        if abs(growth) > _VISIBLE * noise:
            order = math.log(growth / last) / math.log(_STRIDE) if order == 0.0 and last > 0.0 else order
            last = growth
            if growth < 0.0 or (growth > brisk and order > 0.0):
                return growth, order
        _scale(rung, members, n, _STRIDE)
    _scale(rung, members, n, 1.0 / _STRIDE)
    return (last, order) if relax(run, rung, _RUNG_REACH) else (0.0, 0.0)


@compiled
def _scale(rung: Face, members: Flags, n: int, factor: float) -> None:
    for j in range(n):
        if members[j]:
            rung.x[j] = rung.unit[j] = rung.x[j] * factor


@compiled
def _lift(
    run: Run, lifts: Lifts, face: Face, missing: Missing, rung: Face, i: int, growth: float, order: float
) -> None:
    trough = position(run, i)
    depth = math.log(rung.x[i]) - trough
    again = lifts.count > 0 and lifts.species == i and abs(trough - lifts.trough) < _SAME_TROUGH * depth
    if again and growth > 0.0 and order > 0.0 and _is_alone(run, missing, i):
        _report_cycle(run, lifts, face, math.exp(order * depth) / (order * growth))
        return
    for j in range(run.equations.states):
        if rung.x[j] != 0.0 and run.place.leader[j] >= 0:
            wake(run, run.place.leader[j])
    for j in range(run.equations.states):
        if rung.x[j] != 0.0 or not missing.flags[j]:
            has_left_trough(run, j)
            run.place.y[j] = rung.x[j]
    lifts.count, lifts.species, lifts.trough = lifts.count + 1, i, trough
    run.place.step = min(run.place.step, run.time_scale)
    open_extent(run, lifts.since)
    note_move(run)


@compiled
def _is_alone(run: Run, missing: Missing, i: int) -> bool:
    """Any other rare species would have gone on falling all through the wait."""
    for j in range(run.equations.states):
        if missing.flags[j] and not (in_group(missing, i, j) or is_absent(run, j)):
            return False
    return True


@compiled
def _report_cycle(run: Run, lifts: Lifts, face: Face, wait: float) -> None:
    """The run has come back to the same trough. There is one way out of it, so the orbit is closed.

    Nearly all of the period is the wait, which follows from the power law, and so the averages are the
    equilibrium's.
    """
    close_extent(run, lifts.since)
    report(run, Regime.PERIODIC.value, 0.0, 0.0)
    run.job.results.period[run.index], run.job.results.cycle_order[run.index] = wait + lifts.since.duration, 1
    for j in range(run.equations.states):
        if is_absent(run, j):
            report_lost(run, j, math.nan)
        else:
            low, high = value_at(run, j, lifts.since.low[j]), value_at(run, j, lifts.since.high[j])
            report_survivor(run, j, value_at(run, j, position(run, j)), low, high, max(face.x[j], low))
    conclude(run)
