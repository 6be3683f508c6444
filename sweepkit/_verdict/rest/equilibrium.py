"""An equilibrium: Newton converges, the eigenvalues are stable, nobody invades, and the run is closing in."""

import math

from sweepkit._kernel.layout import new_flags, new_vector
from sweepkit._kernel.rates import is_absent, unit
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import (
    Eigenvalues,
    eigenvalues,
    factor,
    modulus,
    new_eigenvalues,
    new_factors,
    norm,
    solve,
)
from sweepkit._verdict.regimes import Reason, Regime
from sweepkit._verdict.report import (
    equilibrium_regime,
    report,
    report_failure,
    report_lost,
    report_spectrum,
    report_survivor,
)
from sweepkit._verdict.rest.exclusion import Approach, are_lost, new_approach
from sweepkit._verdict.rest.face import Face, bend, new_face, newton_step, relax
from sweepkit._verdict.rest.focus import find_normal_form, jump_to_cycle, new_focus, spirals_in
from sweepkit._verdict.rest.invasion import Missing, are_fed, measure_invasion, new_missing
from sweepkit._verdict.run import Job, Run
from sweepkit._verdict.windows import restart_windows

_NEAR = 0.15  # relative; a population that Newton would cut by more is taken to be on its way out
_NEUTRAL = 1e-11  # a real part this small, relative to the largest eigenvalue, is 0
_RINGING = 4.0  # |eigenvalue| / |real part| above which a focus is weakly damped
_STILL = 1e-7
_CREEP = 1e-6  # rounding error adds up along a line of equilibria


@compiled
def look_for_equilibrium(job: Job, run: Run) -> None:
    face, missing, found, approach = new_face(), new_missing(), new_eigenvalues(), new_approach()
    since, run.resting_since = run.resting_since, math.inf
    # On a line of equilibria Newton cannot tell a species' decline from a move along the line.
    chosen = _choose_face(run, face, missing, 0.0) or _choose_face(run, face, missing, _STILL)
    if not (chosen and relax(run, face, _NEAR)):
        return
    for a in range(face.count):
        i = face.index[a]
        approach.offset[a] = (run.place.y[i] - face.x[i]) / face.unit[i]
        if run.equations.population[i] and face.x[i] < max(run.threshold, 0.5 * face.unit[i]):
            return
    approach.distance = norm(approach.offset, face.count)
    eigenvalues(run.equations, face.block, face.count, found)
    approach.decay = -found.real[0] if face.count else math.inf
    approach.slowest, approach.fastest = math.inf, 0.0
    for k in range(face.count):
        approach.slowest = min(approach.slowest, modulus(found, k))
        approach.fastest = max(approach.fastest, modulus(found, k))
    if are_fed(run, face.x, missing.flags):
        return
    measure_invasion(run, face, missing)
    if not are_lost(run, face, missing, approach):
        return

    neutral = _NEUTRAL * approach.fastest
    if approach.distance + approach.push < _STILL:
        _note_rest(run, face, since)
    if not approach.decay >= -neutral:
        _leave_unstable(job, run, face, found, approach)
    elif (
        (approach.decay > neutral and _in_linear_regime(run, face, found, approach))
        or run.resting_since < 0.9 * run.age  # the evidence where eigenvalues are 0
        or _spirals_in(run, face, found, approach)
    ):
        _report(job, run, face, missing, found, neutral)


@compiled
def _choose_face(run: Run, face: Face, missing: Missing, negligible: float) -> bool:
    """Split the states by one Newton step: survivors barely move, and the lost head for 0.

    A falling population below `negligible` times its size stays out of that step and counts as lost.
    """
    n, y = run.equations.states, run.place.y
    leaving, left_out = new_flags(), 0
    face.count = missing.count = 0
    for i in range(n):
        missing.rate[i] = run.rate[i]
        leaving[i] = (
            run.equations.population[i] and 0.0 < y[i] < negligible * run.size[i] and run.rate[i] < 0.0
        )
        left_out += leaving[i]
        face.x[i], face.unit[i] = 0.0 if leaving[i] else y[i], unit(run, i)
        if not (leaving[i] or is_absent(run, i)):
            face.index[face.count] = i
            face.count += 1
    if negligible > 0.0 and not left_out:
        return False
    newton_step(run, face)
    for a in range(face.count):
        i, step = face.index[a], face.step[a]
        leaving[i] = run.equations.population[i] and step < -_NEAR and face.rates[i] < 0.0
        # A dormant population is at rest only if its rate is nil, whatever Newton makes of a line.
        drifts = run.place.leader[i] >= 0 and abs(face.rates[i]) * run.age > _STILL * y[i]
        if not leaving[i] and (drifts or not abs(step) <= _NEAR):
            return False
    face.count = 0
    for i in range(n):
        missing.flags[i] = leaving[i] or is_absent(run, i)
        if missing.flags[i]:
            face.x[i] = 0.0
            missing.index[missing.count] = i
            missing.count += 1
        else:
            face.index[face.count] = i
            face.count += 1
    return True


@compiled
def _note_rest(run: Run, face: Face, since: float) -> None:
    """The rest goes on unless the run has crept away: near a line of equilibria, one is always close."""
    crept = since == math.inf
    for a in range(face.count):
        i = face.index[a]
        crept |= not abs(run.place.y[i] - run.resting_at[i]) < _CREEP * face.unit[i]
    run.resting_since = run.age if crept else since
    if crept:
        run.resting_at = run.place.y


@compiled
def _in_linear_regime(run: Run, face: Face, found: Eigenvalues, approach: Approach) -> bool:
    """Whether the nonlinear terms are too weak to undo the damping, here and where the run goes next."""
    ringing = 1.0
    for k in range(face.count):
        ringing = max(ringing, -modulus(found, k) / found.real[k])
    offset, distance, push = approach.offset, approach.distance, approach.push
    if push > _NEAR or (distance + push) * ringing > (0.6 if run.equations.smooth else 0.01):
        return False
    if face.count == 0:
        return True
    if not bend(run, face, offset) * ringing < 0.2:
        return False
    # One long implicit step of the linear flow: a state that enters linearly may yet carry the run far.
    lu, ahead, speed = new_factors(), new_vector(), modulus(found, 0)
    for a in range(face.count):
        ahead[a] = 1.5 * speed * offset[a]
        for b in range(face.count):
            lu.entries[a, b] = (speed if a == b else 0.0) - face.block[a, b]
    factor(lu, face.count)
    solve(lu, ahead)
    return bend(run, face, ahead) * ringing < 0.2


@compiled
def _is_lone_focus(run: Run, face: Face, found: Eigenvalues, approach: Approach) -> bool:
    """Whether one weakly damped pair is all that is left of the approach."""
    if face.count < 2 or not run.equations.smooth or approach.push > 0.2 * approach.distance:
        return False
    for k in range(2, face.count):
        if not found.real[k] < -max(3.0 * abs(found.real[0]), 0.01 * abs(found.imag[0])):
            return False
    return modulus(found, 0) > _RINGING * abs(found.real[0])


@compiled
def _spirals_in(run: Run, face: Face, found: Eigenvalues, approach: Approach) -> bool:
    if not _is_lone_focus(run, face, found, approach):
        return False
    focus = new_focus()
    focus.rate, focus.frequency = found.real[0], abs(found.imag[0])
    return find_normal_form(run, face, approach.offset, focus) and spirals_in(focus)


@compiled
def _leave_unstable(job: Job, run: Run, face: Face, found: Eigenvalues, approach: Approach) -> None:
    if found.real[0] * (run.age - run.resting_since) > 100.0:
        if run.nudged or run.oscillations == 0.0 or found.imag[0] == 0.0:
            report_failure(job, run, Regime.UNDECIDED.value, Reason.UNSTABLE_REST.value)
        else:  # it spiralled in while the focus was stable, and rounding has erased what was left
            for a in range(face.count):
                run.place.y[face.index[a]] *= 1.0 + _STILL * math.cos(a)
            run.nudged = True
            restart_windows(run)
    elif not run.jumped and abs(found.imag[0]) > 100.0 * found.real[0]:
        focus = new_focus()
        focus.rate, focus.frequency = found.real[0], abs(found.imag[0])
        if _is_lone_focus(run, face, found, approach) and find_normal_form(run, face, approach.offset, focus):
            run.jumped = jump_to_cycle(run, face, focus)
            if run.jumped:
                restart_windows(run)


@compiled
def _report(job: Job, run: Run, face: Face, missing: Missing, found: Eigenvalues, neutral: float) -> None:
    exponents = new_vector()
    for a in range(face.count):
        i = face.index[a]
        x = face.x[i] if abs(face.x[i]) > 1e-13 * face.unit[i] else 0.0
        x *= math.exp(run.place.offset[i])  # a line of equilibria can leave a survivor dormant
        report_survivor(job, run, i, x, x, x, x)
        exponents[a] = found.real[a] if abs(found.real[a]) > neutral else 0.0
    for a in range(missing.count):
        i = missing.index[a]
        report_lost(job, run, i, missing.invasion[i])
        exponents[face.count + a] = -math.inf if run.place.dead[i] else missing.exponents[a]
    leading = -math.inf
    for k in range(run.equations.states):
        leading = max(leading, exponents[k])
    report(job, run, equilibrium_regime(job, run), leading, 0.0)
    if job.spectrum:
        report_spectrum(job, run, exponents)
    run.finished = True
