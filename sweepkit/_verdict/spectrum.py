"""The full Lyapunov spectrum, by QR along the attractor, once the verdict is in.

Tangents cover the survivors only: a lost species' exponent is its invasion rate.
"""

import math

from sweepkit._kernel.compiler import compiled
from sweepkit._kernel.layout import Vector, new_matrix, new_vector
from sweepkit._kernel.rates import fastest_rate, linearise, unit
from sweepkit._verdict.linear import eigenvalues_of_part, modulus, new_eigenvalues, sort_descending
from sweepkit._verdict.regimes import Regime
from sweepkit._verdict.report import report_spectrum, slot
from sweepkit._verdict.state import SPECTRUM, Job, Run

_CHAOS_LENGTHS = 3.0  # times the stretch that gave the verdict
_PERIODS = 16
_STEP = 1.5  # in units of the fastest time scale, which the state's own error control does not resolve


@compiled
def start_spectrum(job: Job, run: Run, on_cycle: bool) -> None:
    spectrum, place = run.spectrum, run.place
    spectrum.count = place.sleepers = 0
    for i in range(run.equations.states):
        if job.results.survives[slot(run, i)] > 0.0 or not run.equations.population[i]:
            spectrum.index[spectrum.count] = i
            spectrum.growth[spectrum.count] = 0.0
            spectrum.count += 1
            place.sleepers += place.leader[i] >= 0
        else:
            place.y[i] = place.shift[i] = place.offset[i] = 0.0
            place.leader[i], place.dead[i] = -1, True
    for a in range(spectrum.count):
        for i in range(run.equations.states):
            run.tangent[a, i] = unit(run, i) * math.cos(1.0 + (a + 1.0) * (i + 0.7) ** 2)
        run.section.normal[spectrum.index[a]] = 0.0
    if on_cycle:
        spectrum.duration, spectrum.stiff = _PERIODS * run.shot.on_record, run.shot.stiff
    else:
        spectrum.resolved, spectrum.stiff = 0, place.implicit
        spectrum.duration *= _CHAOS_LENGTHS
    run.stage, run.vectors, run.brief = SPECTRUM, spectrum.count, True
    run.section.period = run.advanced = spectrum.last_trace = 0.0
    spectrum.steps, spectrum.settled = 0, False
    run.span = spectrum.duration / 4.0  # for the tangents to find their directions
    _orthonormalise(run)
    _limit_step(job, run)
    if spectrum.resolved == spectrum.count:
        _report(job, run, False)


@compiled
def measure_spectrum(job: Job, run: Run) -> None:
    spectrum = run.spectrum
    spectrum.steps += run.steps
    run.span -= run.advanced
    _orthonormalise(run)
    _limit_step(job, run)
    if run.failure or run.died or spectrum.steps > job.budget:
        _report(job, run, False)
    elif run.arrived and spectrum.settled:
        _report(job, run, True)
    elif run.arrived:
        spectrum.settled, run.span, spectrum.trace = True, spectrum.duration, 0.0
        for a in range(spectrum.count):
            spectrum.growth[a] = 0.0


@compiled
def _orthonormalise(run: Run) -> None:
    """Modified Gram-Schmidt, with each state in its own unit."""
    spectrum, m = run.spectrum, run.spectrum.count
    units, basis = new_vector(), new_matrix()
    for c in range(m):
        units[c] = unit(run, spectrum.index[c])
    for a in range(m):
        vector = basis[a]
        for c in range(m):
            vector[c] = run.tangent[a, spectrum.index[c]] / units[c]
        for b in range(a):
            overlap = _dot(vector, basis[b], m)
            for c in range(m):
                vector[c] -= overlap * basis[b, c]
        length = math.sqrt(_dot(vector, vector, m)) + 1e-300
        spectrum.growth[a] += math.log(length)
        for c in range(m):
            vector[c] /= length
            run.tangent[a, spectrum.index[c]] = vector[c] * units[c]


@compiled
def _dot(a: Vector, b: Vector, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@compiled
def _limit_step(job: Job, run: Run) -> None:
    """Resolve every direction or, in a stiff run, all but the last, whose exponent the trace then gives."""
    spectrum, m = run.spectrum, run.spectrum.count
    rates, jacobian, trace = new_vector(), new_matrix(), 0.0
    linearise(run, run.place.y, rates, jacobian)
    fastest = fastest_rate(run, jacobian)
    if spectrum.stiff:
        found, sizes = new_eigenvalues(), new_vector()
        for a in range(m):
            trace += jacobian[spectrum.index[a], spectrum.index[a]]
        eigenvalues_of_part(job.lapack_eigenvalues, jacobian, spectrum.index, m, found)
        for a in range(m):
            sizes[a] = modulus(found, a)
        sort_descending(sizes, m)
        fastest = sizes[1] if m > 1 else 0.0
    spectrum.trace += 0.5 * (trace + spectrum.last_trace) * run.advanced
    spectrum.last_trace = trace
    longest = run.forcing if run.forcing > 0.0 else spectrum.duration / _PERIODS
    run.max_step = min(_STEP / fastest, longest / (512.0 if spectrum.stiff else 16.0))


@compiled
def _report(job: Job, run: Run, complete: bool) -> None:
    """Exponents that could not be measured stay NaN, and come last."""
    spectrum, results, exponents = run.spectrum, job.results, new_vector()
    count = spectrum.count if complete else spectrum.resolved
    others = 0.0
    for a in range(count):
        exponents[a] = spectrum.growth[a] / spectrum.duration
        if spectrum.stiff and a == spectrum.count - 1:
            exponents[a] = spectrum.trace / spectrum.duration - others
        others += exponents[a]
    sort_descending(exponents, count)
    for a in range(spectrum.resolved):
        exponents[a] = spectrum.known[a]

    regime = results.regime[run.index]
    if regime == Regime.CHAOTIC.value or regime == Regime.QUASIPERIODIC.value:
        first, error = results.lyapunov[run.index], results.lyapunov_error[run.index]
        if complete and abs(exponents[0] - first) < 6.0 * error + 10.0 / spectrum.duration:
            first = (first + _CHAOS_LENGTHS * exponents[0]) / (1.0 + _CHAOS_LENGTHS)
            results.lyapunov[run.index] = first
            results.lyapunov_error[run.index] = error / math.sqrt(1.0 + _CHAOS_LENGTHS)
        else:  # the run has left for another attractor
            count = 1
        exponents[0] = first
    for i in range(run.equations.states):
        rate = results.invasion_rate[slot(run, i)]
        if not math.isnan(rate):
            exponents[count] = rate
            count += 1
    for k in range(count, run.equations.states):
        exponents[k] = math.nan
    report_spectrum(job, run, exponents)
    run.finished = True
