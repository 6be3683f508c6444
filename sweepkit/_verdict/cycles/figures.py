"""Read a cycle's figures off the pass that closed it."""

import math

from sweepkit._kernel.layout import new_indices, new_matrix, new_vector
from sweepkit._kernel.rates import is_absent, linearise, position, value_at
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import eigenvalues_of_part, modulus, new_eigenvalues, sort_descending
from sweepkit._verdict.cycles.floquet import ReturnMap
from sweepkit._verdict.regimes import Regime
from sweepkit._verdict.report import equilibrium_regime, report, report_lost, report_survivor
from sweepkit._verdict.run import Job, Run
from sweepkit._verdict.windows import position_unit

_CONSTANT = 1e-7  # a forced run with a smaller relative range is at rest
_CONSTANT_BESIDE_POWER_LAW = 1e-4  # the dying species is then kept at a level that still stirs the others
_RESOLVED = 1e-5  # a multiplier smaller than this share of the largest is lost in the integrator's error


@compiled
def report_cycle(job: Job, run: Run, returned: ReturnMap) -> None:
    shot, turns = run.shot, run.turns
    constant = _CONSTANT_BESIDE_POWER_LAW if shot.algebraic else _CONSTANT
    widest, order, shot.maxima = constant, 0, 0
    fastest_loss = -math.inf
    for i in range(run.equations.states):
        if shot.lost[i]:
            rate = _invasion_rate(run, i)
            report_lost(job, run, i, rate)
            if not math.isnan(shot.own_decline[i]):
                fastest_loss = max(fastest_loss, rate)
            continue
        low, high = value_at(run, i, turns.low[i]), value_at(run, i, turns.high[i])
        report_survivor(job, run, i, value_at(run, i, shot.start[i]), low, high, shot.area[i] / shot.elapsed)
        extent, maxima = (turns.high[i] - turns.low[i]) / position_unit(run, i), (turns.reversals[i] + 1) // 2
        if order == 0 and extent > constant:
            order = maxima
        if extent > widest:
            widest, shot.maxima = extent, maxima

    exponent, error = 0.0, 0.0
    if run.forcing > 0.0:
        exponent, error = _forced_exponent(run, returned)
        exponent = max(exponent, fastest_loss)
    at_rest = run.forcing > 0.0 and shot.maxima == 0
    report(job, run, equilibrium_regime(job, run) if at_rest else Regime.PERIODIC.value, exponent, error)
    job.results.period[run.index] = math.nan if at_rest else shot.period
    job.results.cycle_order[run.index] = 0 if at_rest else order
    _keep_resolved_exponents(run, returned)


@compiled
def _invasion_rate(run: Run, i: int) -> float:
    if is_absent(run, i):
        return math.nan
    decline = (position(run, i) - run.shot.start[i]) / run.shot.elapsed
    return 0.0 if abs(decline) < -0.01 * run.shot.own_decline[i] else decline


@compiled
def sum_frozen_rate(run: Run) -> None:
    """After each burst of a forced pass, integrate the leading eigenvalue of the survivors' Jacobian."""
    shot, index, m = run.shot, new_indices(), 0
    rates, jacobian, found = new_vector(), new_matrix(), new_eigenvalues()
    for i in range(run.equations.states):
        index[m] = i
        m += not shot.lost[i]
    linearise(run, run.place.y, rates, jacobian)
    eigenvalues_of_part(run.equations, jacobian, index, m, found)
    before = found.real[0] if math.isnan(shot.frozen_rate) else shot.frozen_rate
    shot.frozen_rate = found.real[0]
    shot.frozen_growth += 0.5 * (before + shot.frozen_rate) * run.advanced
    shot.frozen_error += 0.5 * abs(before - shot.frozen_rate) * run.advanced


@compiled
def _forced_exponent(run: Run, returned: ReturnMap) -> tuple[float, float]:
    """The leading Floquet exponent and its error."""
    shot, contraction = run.shot, math.log(returned.radius)
    if returned.count == 0 or contraction > -min(2.0 * shot.steps, 300.0):
        return contraction / shot.elapsed, 0.0
    # Too strong for tangents to follow. The forcing is then slow, and the Jacobian as good as frozen.
    return shot.frozen_growth / shot.elapsed, shot.frozen_error / shot.elapsed


@compiled
def _keep_resolved_exponents(run: Run, returned: ReturnMap) -> None:
    spectrum = run.spectrum
    spectrum.resolved = 0
    largest = returned.radius
    if run.forcing == 0.0:
        spectrum.known[0], spectrum.resolved, largest = 0.0, 1, 1.0
    for k in range(returned.count):
        size = modulus(returned.multipliers, k)
        if size > _RESOLVED * max(largest, 1e-20) and spectrum.resolved < returned.count:
            spectrum.known[spectrum.resolved] = math.log(size) / run.shot.elapsed
            spectrum.resolved += 1
    sort_descending(spectrum.known, spectrum.resolved)
