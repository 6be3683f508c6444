"""A weakly damped focus, judged by its normal form z' = (rate + i frequency) z + cubic z |z|^2.

Next to a Hopf point a run needs millions of turns to reach the linear regime or its small cycle. The cubic
coefficient (Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5) says now where it will end.
"""

import math

from sweepkit._kernel.constraints import linearise_within
from sweepkit._native.arrays import ComplexVector, Matrix, Vector, new_complex_vector, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import (
    ComplexFactors,
    factor,
    new_complex_factors,
    norm,
    reciprocal,
    solve,
)
from sweepkit._native.memory import Struct, on_stack
from sweepkit._verdict.rest.face import Face, displace, scale_block
from sweepkit._verdict.run import Run

_DIFFERENCE = 1e-4  # relative, for derivatives of the Jacobian
_WEAKLY_NONLINEAR = 0.12  # the largest share of the amplitude that the quadratic terms may be


_OFF_PLANE = 0.5  # of the amplitude
_LEAST_RATE = 1e-11  # of the frequency; a smaller damping is rounding error
_LEAST_CUBIC = 1e-5  # likewise, and larger since it comes from differences
_DETUNING = 1e-5  # keeps the matrix of inverse iteration regular


class Focus(Struct):
    """Near it, x = 2 Re(z mode) + Re(z^2 harmonic) + |z|^2 drift."""

    rate: float
    frequency: float
    cubic: float  # the real part
    nonlinearity: float  # times |z|, the share of the amplitude that is not linear
    z: complex  # where the run is
    mode: ComplexVector
    harmonic: ComplexVector
    drift: ComplexVector


new_focus = on_stack(Focus)


@compiled
def find_normal_form(run: Run, face: Face, offset: Vector, focus: Focus) -> bool:
    """Complete a focus whose rate and frequency are set. False if `offset` is not yet in its plane."""
    m, mode, harmonic, drift = face.count, focus.mode, focus.harmonic, focus.drift
    lu, left = new_complex_factors(), new_complex_vector()
    eigenvalue = complex(focus.rate, focus.frequency)
    _eigenvector(face, eigenvalue, False, lu, mode)
    _eigenvector(face, eigenvalue, True, lu, left)
    overlap = z = 0j
    for a in range(m):
        overlap += left[a] * mode[a]
        z += left[a] * offset[a]
    per_overlap = reciprocal(overlap)
    focus.z = z * per_overlap
    for a in range(m):
        if not abs(offset[a] - 2.0 * (focus.z * mode[a]).real) <= _OFF_PLANE * abs(focus.z):
            return False

    along_real, along_imag, curvature = new_matrix(), new_matrix(), new_matrix()
    for a in range(m):
        for b in range(m):
            curvature[a, b] = 0.0
    _differentiate(run, face, mode, 1 + 0j, along_real, curvature)
    _differentiate(run, face, mode, -1j, along_imag, curvature)
    for a in range(m):
        harmonic[a] = drift[a] = 0j
        for b in range(m):
            along_mode = complex(along_real[a, b], along_imag[a, b])
            harmonic[a] -= along_mode * mode[b]
            drift[a] -= along_mode * mode[b].conjugate()
    _factor_shifted(face, 2.0 * eigenvalue, False, lu)
    solve(lu, harmonic)
    _factor_shifted(face, complex(2.0 * focus.rate), False, lu)
    solve(lu, drift)
    cubic = 0j
    for a in range(m):
        for b in range(m):
            along_mode = complex(along_real[a, b], along_imag[a, b])
            terms = (
                curvature[a, b] * mode[b] + 2.0 * along_mode * drift[b] + along_mode.conjugate() * harmonic[b]
            )
            cubic += 0.5 * left[a] * per_overlap * terms
    focus.cubic = cubic.real
    quadratic = 0.5 * (norm(harmonic, m) + norm(drift, m))
    focus.nonlinearity = max(quadratic, math.sqrt(abs(cubic) / focus.frequency), 1.0)
    return focus.nonlinearity * abs(focus.z) < _WEAKLY_NONLINEAR


@compiled
def spirals_in(focus: Focus) -> bool:
    """Whether the amplitude shrinks all the way to 0, even if the terms left out are against it."""
    radius = abs(focus.z)
    left_out = focus.frequency * (focus.nonlinearity * radius) ** 4
    damped = focus.rate < -_LEAST_RATE * focus.frequency or focus.cubic < -_LEAST_CUBIC * focus.frequency
    return damped and 0.5 * focus.rate + focus.cubic * radius * radius + left_out < 0.0


@compiled
def jump_to_cycle(run: Run, face: Face, focus: Focus) -> bool:
    """Skip the slow spiral from an unstable focus to its small cycle, which the run must still prove."""
    if not focus.cubic < -_LEAST_CUBIC * focus.frequency:
        return False
    radius = math.sqrt(-focus.rate / focus.cubic)
    further = max(radius, abs(focus.z))
    left_out = focus.frequency * (focus.nonlinearity * further) ** 4
    if not (focus.nonlinearity * radius < _WEAKLY_NONLINEAR and left_out < -focus.cubic * further * further):
        return False
    z = focus.z * (radius / abs(focus.z))
    for a in range(face.count):
        offset = (2.0 * z * focus.mode[a] + z * z * focus.harmonic[a] + radius * radius * focus.drift[a]).real
        run.place.y[face.index[a]] = face.x[face.index[a]] + offset * face.unit[face.index[a]]
    return True


@compiled
def _factor_shifted(face: Face, shift: complex, transposed: bool, lu: ComplexFactors) -> None:
    for a in range(face.count):
        for b in range(face.count):
            lu.entries[a, b] = face.block[b, a] if transposed else face.block[a, b]
        lu.entries[a, a] -= shift
    factor(lu, face.count)


@compiled
def _eigenvector(
    face: Face, eigenvalue: complex, left: bool, lu: ComplexFactors, vector: ComplexVector
) -> None:
    """By inverse iteration, scaled to a largest component of 1."""
    _factor_shifted(face, eigenvalue * (1.0 + _DETUNING), left, lu)
    for a in range(face.count):
        vector[a] = complex(1.0, 0.37 * a)
    solve(lu, vector)
    solve(lu, vector)
    per_size = 1.0 / norm(vector, face.count)
    for a in range(face.count):
        vector[a] *= per_size


@compiled
def _differentiate(
    run: Run, face: Face, mode: ComplexVector, phase: complex, slope: Matrix, curvature: Matrix
) -> None:
    """The Jacobian's slope along Re(phase mode). Its second derivative is added to `curvature`."""
    direction, x, rates, jacobian, behind = (
        new_vector(),
        new_vector(),
        new_vector(),
        new_matrix(),
        new_matrix(),
    )
    for a in range(face.count):
        direction[a] = (phase * mode[a]).real
    displace(run, face, direction, _DIFFERENCE, x)
    linearise_within(run, x, rates, jacobian)
    scale_block(face, jacobian, slope)
    displace(run, face, direction, -_DIFFERENCE, x)
    linearise_within(run, x, rates, jacobian)
    scale_block(face, jacobian, behind)
    for a in range(face.count):
        for b in range(face.count):
            curvature[a, b] += (slope[a, b] + behind[a, b] - 2.0 * face.block[a, b]) * _DIFFERENCE**-2
            slope[a, b] = (slope[a, b] - behind[a, b]) * (0.5 / _DIFFERENCE)
