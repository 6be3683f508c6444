"""What every rule must check before it calls a population lost."""

import math

from sweepkit._kernel.rates import linearise
from sweepkit._native.arrays import Flags, Vector, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._verdict.run import Run

VANISHING = -1e30  # the offset that takes a population's real powers to their limit at 0
_RELIEVED = 1e-3  # of such a loss at the population's full size; less is as good as gone
_ROUNDING = 1e-13  # of the terms in a rate; a smaller inflow is none


@compiled
def are_fed(run: Run, y: Vector, lost: Flags) -> bool:
    """Whether anything flows into the lost populations at exactly 0. Any trickle keeps them alive."""
    n, x, rates, jacobian = run.equations.states, new_vector(), new_vector(), new_matrix()
    for i in range(n):
        x[i] = 0.0 if lost[i] else y[i]
    linearise(run, x, rates, jacobian)
    for i in range(n):
        if lost[i] and not (run.place.dead[i] and run.threshold > 0.0):
            rounding = 0.0
            for j in range(n):
                rounding += 0.0 if lost[j] else _ROUNDING * abs(jacobian[i, j] * x[j])
            if rates[i] > rounding:
                return True
    return False


@compiled
def is_relieved_when_rarer(run: Run, i: int) -> bool:
    """Whether a population's losses per head have yet to vanish, as under a Hill exponent just above 1.

    Its decline so far then says nothing of its fate.
    """
    if not run.equations.powers or run.place.y[i] == 0.0:
        return False
    offset = run.place.offset[i]
    now, limit = _own_slope(run, i, offset), _own_slope(run, i, VANISHING)
    common = _own_slope(run, i, math.log(run.size[i] / run.place.y[i]))
    run.place.offset[i] = offset
    return limit - now > _RELIEVED * abs(limit - common) + _ROUNDING * abs(limit)


@compiled
def _own_slope(run: Run, i: int, offset: float) -> float:
    rates, jacobian = new_vector(), new_matrix()
    run.place.offset[i] = offset
    linearise(run, run.place.y, rates, jacobian)
    return jacobian[i, i]
