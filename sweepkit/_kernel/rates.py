"""Call the model's compiled code: for all lanes at once, or for one run."""

import math

from sweepkit._kernel.layout import CURRENT, POINT, Bank, Orbit
from sweepkit._native.arrays import Matrix, Vector
from sweepkit._native.compiler import compiled
from sweepkit._native.lanes import Lanes, maximum, rough_inverse, where
from sweepkit._native.memory import call


@compiled
def evaluate(bank: Bank, slot: int, fraction: float) -> None:
    """The rates at the slot POINT and this fraction of the way through the trial step, into `slot`."""
    first = 0
    while first < bank.occupied:
        call(bank.rates.address, bank, first, slot, fraction)
        first += bank.rates.width


@compiled
def error_weight(bank: Bank, i: int) -> Lanes:
    """The reciprocal of the size that state i's error in a trial step is relative to."""
    before, after = bank.work[i, CURRENT, ...], bank.work[i, POINT, ...]
    size = maximum(maximum(abs(after), abs(before)), bank.state[i].floor[...])
    blind = (before == 0.0) & (bank.trial[...] <= bank.blind_step[...])
    return where(blind, 0.0, bank.state[i].strictness[...] * rough_inverse(size))


@compiled
def linearise(orbit: Orbit, y: Vector, rates: Vector, jacobian: Matrix) -> None:
    """The rates and their Jacobian at `y` and the run's present time."""
    call_at(orbit, orbit.equations.linearise, y, rates, jacobian)


@compiled
def call_at(orbit: Orbit, function: int, y: Vector, values: Vector, gradients: Matrix) -> None:
    share_place(orbit)
    call(function, y, orbit.constants, orbit.place.time, values, gradients)


@compiled
def share_place(orbit: Orbit) -> None:
    """Put the sides and the offsets among the constants, where the model's code looks for them."""
    equations = orbit.equations
    for k in range(equations.first_break):
        orbit.constants[k] = (
            orbit.place.side[k] if k < equations.switches else orbit.place.offset[k - equations.switches]
        )


@compiled
def fastest_rate(orbit: Orbit, jacobian: Matrix) -> float:
    """Roughly the Jacobian's largest eigenvalue, from the trace of its square, in any units of density."""
    place = orbit.place
    total = 0.0
    for i in range(orbit.equations.states):
        if not is_absent(orbit, i):
            own = jacobian[i, i] - place.shift[i]
            total += own * own
            for j in range(i):
                total += 0.0 if is_absent(orbit, j) else 2.0 * abs(jacobian[i, j] * jacobian[j, i])
    return math.sqrt(total)


@compiled
def position(orbit: Orbit, i: int) -> float:
    """State i in the units that verdicts compare: a population's true logarithm, otherwise the value."""
    place = orbit.place
    return math.log(place.y[i]) + place.offset[i] if orbit.equations.population[i] else place.y[i]


@compiled
def value_at(orbit: Orbit, i: int, where_to: float) -> float:
    """The inverse of `position`."""
    return math.exp(where_to) if orbit.equations.population[i] else where_to


@compiled
def true_value(orbit: Orbit, i: int) -> float:
    return orbit.place.y[i] if orbit.place.leader[i] < 0 else math.exp(position(orbit, i))


@compiled
def unit(orbit: Orbit, i: int) -> float:
    """The change in y[i] that counts as 100%."""
    if orbit.equations.population[i]:
        return orbit.place.y[i]
    return orbit.size[i] if orbit.size[i] > 0.0 else 1.0


@compiled
def is_absent(orbit: Orbit, i: int) -> bool:
    return orbit.equations.population[i] and orbit.place.y[i] == 0.0


@compiled
def is_killable(orbit: Orbit, i: int) -> bool:
    """By the extinction threshold."""
    return orbit.threshold > 0.0 and not (orbit.spared[i] or orbit.equations.distance[i])
