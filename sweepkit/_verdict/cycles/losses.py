"""Whether the species that a cycle leaves out are really lost."""

import math

from sweepkit._kernel.dormancy import multiply
from sweepkit._kernel.layout import new_flags, new_vector
from sweepkit._kernel.rates import is_absent, position
from sweepkit._native.compiler import compiled
from sweepkit._verdict.cycles.closure import REACH
from sweepkit._verdict.cycles.floquet import ReturnMap, newton_correction
from sweepkit._verdict.rest.invasion import are_fed
from sweepkit._verdict.run import FAILED, FOUND, UNDER_WAY, Run

_THINNING = 1e-12
_POWER_LAW_THINNING = 1e-4  # rare enough to tell the sign, common enough to change in a double


@compiled
def drop_slow_species(run: Run, returned: ReturnMap) -> bool:
    """Count as lost, to be tested, a species that is far from gone but that Newton sends toward 0."""
    correction, leaving, any_leaving = new_vector(), new_flags(), False
    newton_correction(run, returned, True, correction)
    for a in range(returned.count):
        i = returned.index[a]
        leaving[a] = (
            run.equations.population[i] and returned.gap[a] < 0.0 and correction[a] * run.scale[i] < -0.3
        )
        any_leaving |= leaving[a]
        if not (leaving[a] or abs(correction[a]) < 0.5 * REACH):
            return False
    for a in range(returned.count):
        run.shot.lost[returned.index[a]] = leaving[a]
    return any_leaving


@compiled
def check_lost(run: Run) -> int:
    """Whether the lost species decline on the cycle when rare, as they did in the run itself."""
    shot, outcome, algebraic = run.shot, FOUND, False
    if are_fed(run, run.place.y, shot.lost):
        return FAILED
    for i in range(run.equations.states):
        if not shot.lost[i] or is_absent(run, i):
            continue
        own, decline = shot.own_decline[i] * shot.elapsed, position(run, i) - shot.start[i]
        if math.isnan(own):  # a phantom, which needs a pass or two to settle
            outcome = UNDER_WAY if shot.passes < 3 else outcome
        elif not shot.thinned:
            if not decline < 0.0:
                return FAILED
            shot.own_decline[i] = decline / shot.elapsed
            multiply(run, i, _THINNING if run.place.leader[i] < 0 else 1.0)
            outcome = UNDER_WAY
        elif run.turns.high[i] > math.log(_POWER_LAW_THINNING * run.size[i]):
            return FAILED  # it comes back within the pass
        elif abs(decline) < -1e-9 * own + 1e-13 and not shot.algebraic:
            multiply(run, i, _POWER_LAW_THINNING / _THINNING)
            algebraic, outcome = True, UNDER_WAY
        elif not (0.5 < own / decline < 2.0 or (shot.algebraic and 0.01 * own < decline < 0.0)):
            return FAILED
    shot.thinned = True
    shot.algebraic |= algebraic
    return outcome
