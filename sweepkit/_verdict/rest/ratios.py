"""Under a ratio-dependent response, the rates of rare species hold only once their ratios have settled."""

import math

from sweepkit._native.arrays import Vector, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._verdict.rest.face import Face
from sweepkit._verdict.rest.invasion import Missing, add_traces, linearise_rare
from sweepkit._verdict.run import Run

# Of a species' size. Below these it is no longer waited for.
_SETTLED_BELOW = 1e-15
_OVERTAKEN_BELOW = 1e-38
_LOOK_AHEAD = 60.0  # e-folds of the species that falls fastest
_SKEW = 2.0  # the change in each ratio that is tried
_NOTICED = 1e-6  # of a species' rate of decline


@compiled
def hangs_on_a_ratio(run: Run, face: Face, missing: Missing) -> bool:
    """Whether a rate would change with the ratios as they are now, or once one species overtakes another."""
    x, y = new_vector(), run.place.y
    add_traces(run, face, missing, _SKEW, x)
    if _changes_a_rate(run, missing, x, _SETTLED_BELOW):
        return True
    growth, fastest = new_vector(), 1e-300
    for a in range(missing.count):
        i = missing.index[a]
        growth[i] = missing.rate[i] / y[i] if y[i] > 0.0 and run.place.leader[i] < 0 else 0.0
        fastest = max(fastest, abs(growth[i]))
    for a in range(missing.count):
        i = missing.index[a]
        x[i] = missing.rare[i] * math.exp(_LOOK_AHEAD * growth[i] / fastest)
    return _changes_a_rate(run, missing, x, _OVERTAKEN_BELOW)


@compiled
def _changes_a_rate(run: Run, missing: Missing, x: Vector, negligible: float) -> bool:
    jacobian = new_matrix()
    linearise_rare(run, missing, x, jacobian)
    for a in range(missing.count):
        i = missing.index[a]
        y, change = run.place.y[i], abs(jacobian[i, i] - missing.jacobian[i, i])
        if y > negligible * run.size[i] and change * y > -_NOTICED * missing.rate[i]:
            return True
    return False
