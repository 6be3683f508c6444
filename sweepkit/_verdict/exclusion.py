"""Whether the species that an equilibrium leaves out are really lost. Being small proves nothing."""

import math

from sweepkit._kernel.compiler import compiled
from sweepkit._kernel.layout import Flags, Indices, Matrix, Vector, new_flags, new_matrix, new_vector
from sweepkit._kernel.memory import Struct, on_stack
from sweepkit._kernel.rates import linearise
from sweepkit._verdict.face import Face, new_face, relax
from sweepkit._verdict.linear import eigenvalues, new_eigenvalues
from sweepkit._verdict.state import Job, Run

# Rates when rare are taken just inside the boundary, where a root or a ratio of densities is still defined.
_RARE = 1e-60
_DESCENT = 1e-12  # how far down a slow species is followed
_RUNGS = 200


class Missing(Struct):
    """The populations that are 0 at an equilibrium."""

    count: int
    index: Indices
    group: Indices  # by state, the bit set of those that it both feeds and is fed by
    invasion: Vector  # by state
    exponents: Vector  # the real parts of all their eigenvalues
    # By state, in the run as it is: the rate, and Newton's step as a share of the density.
    rate: Vector
    step: Vector
    jacobian: Matrix


new_missing = on_stack(Missing)


@compiled
def measure_invasion(job: Job, run: Run, face: Face, missing: Missing) -> None:
    """Each missing population's growth rate when rare: the leading eigenvalue of its group."""
    rates, block, found = new_vector(), new_matrix(), new_eigenvalues()
    _linearise_rare(run, face, missing, 1.0, rates, missing.jacobian)
    _find_groups(run, missing)
    members, done = new_flags(), 0
    for a in range(missing.count):
        group = missing.group[missing.index[a]]
        if group & -group != 1 << missing.index[a]:  # once a group, at its first member
            continue
        size = 0
        for i in range(run.equations.states):
            members[i] = (group >> i) & 1 == 1
        for i in range(run.equations.states):
            if members[i]:
                column = 0
                for j in range(run.equations.states):
                    if members[j]:
                        block[size, column] = missing.jacobian[i, j]
                        column += 1
                size += 1
        eigenvalues(job.lapack_eigenvalues, block, size, found)
        for k in range(size):
            missing.exponents[done + k] = found.real[k]
        done += size
        for i in range(run.equations.states):
            if members[i]:
                missing.invasion[i] = found.real[0]


@compiled
def are_lost(run: Run, face: Face, missing: Missing, slowest_decay: float) -> bool:
    """Whether every missing population that is still in the run is on its way to 0."""
    y = run.place.y
    slow, any_slow, present = new_flags(), False, 0
    for i in range(run.equations.states):
        slow[i] = False
    for a in range(missing.count):
        i = missing.index[a]
        if y[i] > 0.0:
            present += 1
            if not _declines_exponentially(run, missing, i):
                any_slow = True
                for j in range(run.equations.states):
                    slow[j] |= (missing.group[i] >> j) & 1 == 1 and y[j] > 0.0
    if present > 1 and _hangs_on_a_ratio(run, face, missing):
        return False
    return not any_slow or _descends(run, face, missing, slow, slowest_decay)


@compiled
def _linearise_rare(
    run: Run, face: Face, missing: Missing, skew: float, rates: Vector, jacobian: Matrix
) -> None:
    x = new_vector()
    for i in range(run.equations.states):
        x[i] = face.x[i]
    factor = _RARE
    for a in range(missing.count):
        i = missing.index[a]
        factor *= skew
        if run.place.leader[i] >= 0:
            x[i] = run.place.y[i]
        elif not run.place.dead[i]:
            x[i] = max(factor * run.place.y[i], 1e-140)
    linearise(run, x, rates, jacobian)


@compiled
def _find_groups(run: Run, missing: Missing) -> None:
    jacobian, reach = missing.jacobian, missing.group
    for a in range(missing.count):
        i = missing.index[a]
        reach[i] = 1 << i
        for b in range(missing.count):
            j = missing.index[b]
            units = run.size[j] / run.size[i] if run.size[i] * run.size[j] > 0.0 else 1.0
            feeds = abs(jacobian[i, j]) * units > 1e-20 * (abs(jacobian[i, i]) + 1.0 / run.age)
            if feeds and not (run.place.dead[i] or run.place.dead[j]):
                reach[i] |= 1 << j
    for b in range(missing.count):
        for a in range(missing.count):
            if (reach[missing.index[a]] >> missing.index[b]) & 1:
                reach[missing.index[a]] |= reach[missing.index[b]]
    for a in range(missing.count):
        for b in range(missing.count):
            i, j = missing.index[a], missing.index[b]
            if not (reach[i] >> j) & 1:
                reach[j] &= ~(1 << i)


@compiled
def _declines_exponentially(run: Run, missing: Missing, i: int) -> bool:
    """The rate matches the linear one, and so does its slope: an Allee effect can match either by chance."""
    linear = 0.0
    for b in range(missing.count):
        linear += missing.jacobian[i, missing.index[b]] * run.place.y[missing.index[b]]
    allowed = -0.5 * missing.invasion[i] * run.place.y[i]
    return abs(missing.rate[i] - linear) < allowed and -1.6 < missing.step[i] < -0.65


@compiled
def _hangs_on_a_ratio(run: Run, face: Face, missing: Missing) -> bool:
    """Under a ratio-dependent response the rates hold only once the ratio has had time to settle."""
    rates, skewed = new_vector(), new_matrix()
    _linearise_rare(run, face, missing, 2.0, rates, skewed)
    for a in range(missing.count):
        i = missing.index[a]
        y = run.place.y[i]
        if (
            y > 1e-15 * run.size[i]
            and abs(skewed[i, i] - missing.jacobian[i, i]) * y > -1e-6 * missing.rate[i]
        ):
            return True
    return False


@compiled
def _descends(run: Run, face: Face, missing: Missing, slow: Flags, slowest_decay: float) -> bool:
    """Follow slow species down their slow manifold, with everything else at rest on each rung.

    They are lost if their growth stays negative and shrinks steadily to its value at the boundary. That decides
    a zero eigenvalue by the sign of the next order, whichever order that is.
    """
    y, n = run.place.y, run.equations.states
    rung, leads, growth = new_face(), new_flags(), new_vector()
    rung.count = leaders = 0
    for i in range(n):
        rung.x[i] = y[i] if slow[i] else face.x[i]
        rung.unit[i] = y[i] if slow[i] else face.unit[i]
        leads[i] = slow[i] and missing.group[i] & -missing.group[i] == 1 << i
        leaders += leads[i]
    for a in range(face.count):
        rung.index[a] = face.index[a]
    rung.count = face.count
    for i in range(n):
        if slow[i] and not leads[i]:
            rung.index[rung.count] = i
            rung.count += 1

    previous = 0.2 * slowest_decay  # the others must be fast enough to keep up
    stride = math.log(1.5)
    for count in range(_RUNGS):
        if not relax(run, rung, 0.3):
            return False
        fastest, arrived = 0.0, count > 0
        for i in range(n):
            if leads[i]:
                growth[i] = rung.rates[i] / rung.x[i]
                noise = _noise(rung, i)
                if count == 0 and not _follows(missing, i, growth[i] * y[i], noise * y[i]):
                    return False
                if growth[i] > noise:
                    return False
                fastest = max(fastest, -growth[i])
                linear = abs(growth[i] - missing.invasion[i]) < -0.2 * missing.invasion[i]
                arrived &= linear or growth[i] > -noise or rung.x[i] < _DESCENT * y[i]
        if fastest > 1.05 * previous:
            return False
        if arrived:
            _zero_rounded_rates(rung, missing, slow, fastest)
            return True
        previous = fastest
        for i in range(n):
            if leads[i]:
                factor = math.exp(stride * min(growth[i], 0.0) / fastest)
                for j in range(n):
                    if (missing.group[i] >> j) & 1:
                        rung.x[j] = max(rung.x[j] * factor, 1e-60 * y[j])
                        rung.unit[j] = rung.x[j]
        if leaders == 1:  # several must keep to their joint path
            stride = min(2.0 * stride, 4.0)
    return False


@compiled
def _follows(missing: Missing, i: int, rate: float, noise: float) -> bool:
    """Whether the run declines as the slow manifold does. In a group the members share out the decline."""
    alone = missing.group[i] == 1 << i
    return rate < -noise and 0.5 < rate / missing.rate[i] < (2.0 if alone else 100.0)


@compiled
def _noise(rung: Face, i: int) -> float:
    """The rounding error in a growth rate that is a difference of large terms."""
    total = 0.0
    for a in range(rung.count):
        total += abs(rung.jacobian[i, rung.index[a]]) * rung.unit[rung.index[a]]
    return 1e-12 * total / rung.x[i]


@compiled
def _zero_rounded_rates(rung: Face, missing: Missing, slow: Flags, last_growth: float) -> None:
    for a in range(missing.count):
        i = missing.index[a]
        if slow[i] and missing.invasion[i] > -max(_noise(rung, i), 1e-3 * last_growth):
            for k in range(missing.count):
                if missing.exponents[k] == missing.invasion[i]:
                    missing.exponents[k] = 0.0
            missing.invasion[i] = 0.0
