"""The full Lyapunov spectrum, by QR along the attractor, once the verdict is in.

Tangents cover the survivors only: a lost species' exponent is its invasion rate.
"""

import math

from sweepkit._kernel.layout import Vector, new_matrix, new_vector
from sweepkit._kernel.rates import fastest_rate, linearise, unit
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import eigenvalues_of_part, modulus, new_eigenvalues, sort_descending
from sweepkit._verdict.regimes import Regime
from sweepkit._verdict.report import report_spectrum, slot
from sweepkit._verdict.run import SPECTRUM, Job, Run

# Growth is averaged over stretches, after one in which the tangents find their directions.
_PERIODS = 4  # in a stretch of a cycle
_STRETCHES_PER_VERDICT = 4  # a stretch of chaos is this share of the time that the verdict took
_FEWEST_STRETCHES = 8
_MOST_STRETCHES = 128
_PRECISION = 0.015  # the relative standard error that ends the measurement
_STEP = 1.5  # in units of the fastest time scale, which the state's own error control does not resolve


@compiled
def start_spectrum(job: Job, run: Run, on_cycle: bool) -> None:
    spectrum, place = run.spectrum, run.place
    spectrum.count = place.sleepers = 0
    for i in range(run.equations.states):
        if job.results.survives[slot(run, i)] > 0.0 or not run.equations.population[i]:
            spectrum.index[spectrum.count] = i
            spectrum.total[spectrum.count] = spectrum.squares[spectrum.count] = 0.0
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
        spectrum.duration /= _STRETCHES_PER_VERDICT
    run.stage, run.vectors, run.brief = SPECTRUM, spectrum.count - spectrum.stiff, True
    run.section.period = run.advanced = spectrum.last_trace = 0.0
    spectrum.steps, spectrum.stretches = 0, -1
    run.span = spectrum.duration
    _orthonormalise(run)
    _limit_step(run)
    if spectrum.resolved == spectrum.count:
        _report(job, run)


@compiled
def measure_spectrum(job: Job, run: Run) -> None:
    run.spectrum.steps += run.steps
    run.span -= run.advanced
    _orthonormalise(run)
    _limit_step(run)
    if run.failure or run.died or run.spectrum.steps > job.budget or (run.arrived and _end_stretch(job, run)):
        _report(job, run)


@compiled
def _end_stretch(job: Job, run: Run) -> bool:
    """True once every exponent is known to its own precision, or as well as the largest."""
    spectrum = run.spectrum
    spectrum.stretches += 1
    count, precise, others = spectrum.stretches, True, 0.0
    for a in range(spectrum.count):
        growth = spectrum.trace - others if spectrum.stiff and a == spectrum.count - 1 else spectrum.growth[a]
        others += growth
        spectrum.growth[a] = 0.0
        if count > 0:
            spectrum.total[a] += growth / spectrum.duration
            spectrum.squares[a] += (growth / spectrum.duration) ** 2
            mean = spectrum.total[a] / count
            allowed = max(_PRECISION * abs(mean), 0.5 * job.results.lyapunov_error[run.index])
            variance = (spectrum.squares[a] / count - mean * mean) / (count - 1)
            precise &= a < spectrum.resolved or variance <= allowed * allowed
    run.span, spectrum.trace = spectrum.duration, 0.0
    enough = 2 if spectrum.resolved else _FEWEST_STRETCHES
    return (precise and count >= enough) or count == _MOST_STRETCHES


@compiled
def _orthonormalise(run: Run) -> None:
    """Modified Gram-Schmidt, with each state in its own unit."""
    spectrum, m = run.spectrum, run.spectrum.count
    units, basis = new_vector(), new_matrix()
    for c in range(m):
        units[c] = unit(run, spectrum.index[c])
    for a in range(run.vectors):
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
def _limit_step(run: Run) -> None:
    """Resolve every direction or, in a stiff run, all but the last, whose exponent the trace then gives."""
    spectrum, m = run.spectrum, run.spectrum.count
    rates, jacobian, trace = new_vector(), new_matrix(), 0.0
    linearise(run, run.place.y, rates, jacobian)
    fastest = fastest_rate(run, jacobian)
    if spectrum.stiff:
        found, sizes = new_eigenvalues(), new_vector()
        for a in range(m):
            trace += jacobian[spectrum.index[a], spectrum.index[a]]
        eigenvalues_of_part(run.equations, jacobian, spectrum.index, m, found)
        for a in range(m):
            sizes[a] = modulus(found, a)
        sort_descending(sizes, m)
        fastest = sizes[1] if m > 1 else 0.0
    spectrum.trace += 0.5 * (trace + spectrum.last_trace) * run.advanced
    spectrum.last_trace = trace
    for_the_trace = spectrum.duration / (512.0 * _PERIODS) if spectrum.stiff else math.inf
    run.max_step = min(_STEP / fastest, run.longest_step, for_the_trace)


@compiled
def _report(job: Job, run: Run) -> None:
    """Exponents that could not be measured stay NaN, and come last."""
    spectrum, results, exponents = run.spectrum, job.results, new_vector()
    complete = spectrum.stretches > 0
    count = spectrum.count if complete else spectrum.resolved
    for a in range(count):
        exponents[a] = spectrum.total[a] / spectrum.stretches
    sort_descending(exponents, count)
    for a in range(spectrum.resolved):
        exponents[a] = spectrum.known[a]

    regime = results.regime[run.index]
    if regime == Regime.CHAOTIC.value or regime == Regime.QUASIPERIODIC.value:
        first, error = results.lyapunov[run.index], results.lyapunov_error[run.index]
        weight = spectrum.stretches / _STRETCHES_PER_VERDICT
        if complete and abs(exponents[0] - first) < 8.0 * error + 3.0 / spectrum.duration:
            first = (first + weight * exponents[0]) / (1.0 + weight)
            results.lyapunov[run.index] = first
            results.lyapunov_error[run.index] = error / math.sqrt(1.0 + weight)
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
