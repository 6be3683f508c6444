"""What every rule must check before it calls a population lost."""

from sweepkit._kernel.rates import linearise
from sweepkit._native.arrays import Flags, Vector, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._verdict.run import Run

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
