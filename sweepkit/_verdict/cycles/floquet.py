"""The linearised return map of one pass round a cycle: its multipliers and Newton's correction."""

import math

from sweepkit._kernel.rates import position
from sweepkit._native.arrays import Indices, Matrix, Vector, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import Eigenvalues, eigenvalues, factor, modulus, new_factors, norm, solve
from sweepkit._native.memory import Struct, on_stack
from sweepkit._verdict.cycles.attempt import Attempt
from sweepkit._verdict.cycles.recurrence import stretch
from sweepkit._verdict.run import Run

_UNSOLVED = 1e-6  # of the range; a larger miss along a neutral direction cannot be corrected


class ReturnMap(Struct):
    """Over the surviving states, each as a share of its oscillation."""

    count: int
    miss: float  # how far from its start the pass ended
    radius: float  # of the multipliers, without the flow's own
    delay: float  # to add to the pass's duration
    index: Indices
    gap: Vector
    lag: Vector  # the period's derivative by the starting point
    multipliers: Eigenvalues
    slope: Matrix


new_return_map = on_stack(ReturnMap)


@compiled
def linearise_return(run: Run, attempt: Attempt, returned: ReturnMap) -> None:
    flow = new_vector()
    m = 0
    for i in range(run.equations.states):
        if not attempt.lost[i]:
            returned.index[m] = i
            m += 1
    returned.count = m
    for a in range(m):
        i = returned.index[a]
        returned.gap[a] = (position(run, i) - attempt.start[i]) / run.windows.scale[i]
        returned.lag[a] = 0.0
        flow[a] = run.rate[i] / stretch(run, i)
        for b in range(m):
            returned.slope[a, b] = run.tangent[returned.index[b], i] / stretch(run, i)
    returned.delay = 0.0
    if run.forcing == 0.0:
        _project_on_section(run, attempt, returned, flow)
    returned.miss = norm(returned.gap, m)
    eigenvalues(returned.slope, m, returned.multipliers)
    returned.radius = 0.0
    for k in range(m):
        size = modulus(returned.multipliers, k)
        returned.radius = max(returned.radius, size) if size == size else math.inf


@compiled
def _project_on_section(run: Run, attempt: Attempt, returned: ReturnMap, flow: Vector) -> None:
    m, across = returned.count, 0.0
    for a in range(m):
        across += attempt.normal[returned.index[a]] * flow[a]
    for a in range(m):
        weight = attempt.normal[returned.index[a]] / across
        returned.delay -= weight * returned.gap[a]
        for b in range(m):
            returned.lag[b] -= weight * returned.slope[a, b]
    for a in range(m):
        returned.gap[a] += flow[a] * returned.delay
        for b in range(m):
            returned.slope[a, b] += flow[a] * returned.lag[b]


@compiled
def newton_correction(run: Run, returned: ReturnMap, in_densities: bool, correction: Vector) -> float:
    """The move of the starting point that closes the cycle, and its size.

    In logarithms a dying species has nowhere to go. With `in_densities` its correction is about -100%.
    """
    lu = new_factors()
    for a in range(returned.count):
        i = returned.index[a]
        correction[a] = returned.gap[a]
        for b in range(returned.count):
            lu.entries[a, b] = (1.0 if a == b else 0.0) - returned.slope[a, b]
        if in_densities and run.equations.population[i]:
            lu.entries[a, a] -= returned.gap[a] * run.windows.scale[i]
    factor(lu, returned.count)
    return math.inf if solve(lu, correction) > _UNSOLVED else norm(correction, returned.count)
