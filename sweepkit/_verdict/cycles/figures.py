"""Read a cycle's figures off the pass that closed it."""

import math

from sweepkit._kernel.rates import is_absent, linearise, position, value_at
from sweepkit._native.arrays import new_indices, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import eigenvalues_of_part, modulus, new_eigenvalues, sort_descending
from sweepkit._verdict.cycles.attempt import Attempt
from sweepkit._verdict.cycles.floquet import ReturnMap
from sweepkit._verdict.cycles.losses import SLOWED
from sweepkit._verdict.regimes import Regime
from sweepkit._verdict.report import equilibrium_regime, report, report_lost, report_survivor
from sweepkit._verdict.run import Run
from sweepkit._verdict.windows import position_unit

_CONSTANT = 1e-7  # a forced run with a smaller relative range is at rest
_CONSTANT_BESIDE_POWER_LAW = 1e-4  # the dying species is then kept at a level that still stirs the others
_RESOLVED = 1e-5  # a multiplier smaller than this share of the largest is lost in the integrator's error
_FOLLOWED = 2.0  # e-folds of contraction that a tangent can follow in one step
_UNDERFLOW = 300.0  # and in a whole pass
_LEAST_RADIUS = 1e-20  # below it no multiplier is resolved


@compiled
def report_cycle(run: Run, attempt: Attempt, returned: ReturnMap) -> None:
    turns = run.turns
    constant = _CONSTANT_BESIDE_POWER_LAW if attempt.algebraic else _CONSTANT
    widest, order, attempt.maxima = constant, 0, 0
    fastest_loss = -math.inf
    for i in range(run.equations.states):
        if attempt.lost[i]:
            rate = _invasion_rate(run, attempt, i)
            report_lost(run, i, rate)
            if not math.isnan(attempt.own_decline[i]):
                fastest_loss = max(fastest_loss, rate)
            continue
        low, high = value_at(run, i, turns.low[i]), value_at(run, i, turns.high[i])
        report_survivor(
            run, i, value_at(run, i, attempt.start[i]), low, high, attempt.area[i] / attempt.elapsed
        )
        extent, maxima = (turns.high[i] - turns.low[i]) / position_unit(run, i), (turns.reversals[i] + 1) // 2
        if order == 0 and extent > constant:
            order = maxima
        if extent > widest:
            widest, attempt.maxima = extent, maxima

    exponent, error = 0.0, 0.0
    if run.forcing > 0.0:
        exponent, error = _forced_exponent(run, attempt, returned)
        exponent = max(exponent, fastest_loss)
    at_rest = run.forcing > 0.0 and attempt.maxima == 0
    report(run, equilibrium_regime(run) if at_rest else Regime.PERIODIC.value, exponent, error)
    run.job.results.period[run.index] = math.nan if at_rest else attempt.period
    run.job.results.cycle_order[run.index] = 0 if at_rest else order
    _keep_resolved_exponents(run, attempt, returned)


@compiled
def _invasion_rate(run: Run, attempt: Attempt, i: int) -> float:
    if is_absent(run, i):
        return math.nan
    decline = (position(run, i) - attempt.start[i]) / attempt.elapsed
    return 0.0 if abs(decline) < -SLOWED * attempt.own_decline[i] else decline


@compiled
def sum_frozen_rate(run: Run, attempt: Attempt) -> None:
    """After each burst of a forced pass, integrate the leading eigenvalue of the survivors' Jacobian."""
    index, m = new_indices(), 0
    rates, jacobian, found = new_vector(), new_matrix(), new_eigenvalues()
    for i in range(run.equations.states):
        index[m] = i
        m += not attempt.lost[i]
    linearise(run, run.place.y, rates, jacobian)
    eigenvalues_of_part(jacobian, index, m, found)
    before = found.real[0] if math.isnan(attempt.frozen_rate) else attempt.frozen_rate
    attempt.frozen_rate = found.real[0]
    attempt.frozen_growth += 0.5 * (before + attempt.frozen_rate) * run.advanced
    attempt.frozen_error += 0.5 * abs(before - attempt.frozen_rate) * run.advanced


@compiled
def _forced_exponent(run: Run, attempt: Attempt, returned: ReturnMap) -> tuple[float, float]:
    """The leading Floquet exponent and its error."""
    contraction = math.log(returned.radius)
    if returned.count == 0 or run.has_slid or contraction > -min(_FOLLOWED * attempt.steps, _UNDERFLOW):
        return contraction / attempt.elapsed, 0.0
    # Too strong for tangents to follow. The forcing is then slow, and the Jacobian as good as frozen.
    return attempt.frozen_growth / attempt.elapsed, attempt.frozen_error / attempt.elapsed


@compiled
def _keep_resolved_exponents(run: Run, attempt: Attempt, returned: ReturnMap) -> None:
    attractor = run.attractor
    attractor.resolved = 0
    largest = returned.radius
    if run.forcing == 0.0:
        attractor.known[0], attractor.resolved, largest = 0.0, 1, 1.0
    for k in range(returned.count):
        size = modulus(returned.multipliers, k)
        if size > _RESOLVED * max(largest, _LEAST_RADIUS) and attractor.resolved < returned.count:
            attractor.known[attractor.resolved] = math.log(size) / attempt.elapsed
            attractor.resolved += 1
    sort_descending(attractor.known, attractor.resolved)
