"""Whether a run is bound for the cycle that Newton's method found beside it.

Round a weakly damped cycle the run swings before it settles, and one swing can take it out of the basin. So a
pass starts from the far end of that swing, and the return map must still be linear there.
"""

import math

from sweepkit._native.arrays import Vector, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.linear import modulus, norm
from sweepkit._verdict.cycles.attempt import Attempt
from sweepkit._verdict.cycles.floquet import ReturnMap
from sweepkit._verdict.run import Run

_WEAKLY_DAMPED = 0.5  # the modulus of a complex multiplier
_LONGEST_SWING = 4096  # passes
_MOST_BEND = 0.1


@compiled
def find_swing(run: Run, attempt: Attempt, returned: ReturnMap, farthest: Vector) -> float:
    """Where the linear return map takes the run, at its farthest from the cycle. 0 if it does not swing."""
    m, passes, found = returned.count, 0.0, returned.multipliers
    for k in range(m):
        if found.imag[k] > 0.0 and modulus(found, k) > _WEAKLY_DAMPED:
            passes = max(passes, math.pi / math.atan2(found.imag[k], abs(found.real[k])))
    offset, following, size = new_vector(), new_vector(), 0.0
    for a in range(m):
        offset[a] = attempt.offset[a]
    for _ in range(math.ceil(min(passes, _LONGEST_SWING))):
        if norm(offset, m) > size:
            size = norm(offset, m)
            for a in range(m):
                farthest[a] = offset[a]
        for a in range(m):
            following[a] = 0.0
            for b in range(m):
                following[a] += returned.slope[a, b] * offset[b]
        offset, following = following, offset
    return size


@compiled
def leads_back(run: Run, attempt: Attempt, returned: ReturnMap, correction: Vector) -> bool:
    """Whether one Newton step returns from the swing's far end, which is `attempt.offset`, to the cycle."""
    miss = 0.0
    for a in range(returned.count):
        miss = max(miss, abs(attempt.offset[a] + correction[a]))
    return miss < _MOST_BEND * norm(attempt.offset, returned.count)
