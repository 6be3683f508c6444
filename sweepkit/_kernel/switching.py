"""Change sides where a burst has halted at a threshold: cross it, start to slide along it, or leave it."""

import math

from sweepkit._kernel.constraints import dot, keep_constraints
from sweepkit._kernel.layout import CHATTERING, MARGIN, PUSH_ABOVE, PUSH_BELOW, SPEED, SWITCH_ROWS, Orbit
from sweepkit._kernel.rates import call_at, is_absent, linearise, position, unit
from sweepkit._kernel.steppers.events import pass_through
from sweepkit._model.symbolic.system import SLIDING
from sweepkit._native.arrays import Matrix, Vector, new_matrix, new_vector
from sweepkit._native.compiler import compiled
from sweepkit._native.memory import Struct, on_stack

# All as shares of the terms in a margin.
NOISE = 1e-12
_MOVED = 1e-4  # only a rule's move leaves a run this far on the wrong side
_TIGHT_SPIRAL = 1e-5  # one that winds ever closer round a threshold slides along it from here
# Switches this close together, relative to the run's age, for this many on end, lead nowhere.
_HASTY, _MOST_HASTY = 1e-9, 200
_SLIP = 1e-6  # of a switch's pushes; a faster drift off a threshold is no sliding


class Readings(Struct):
    """SWITCH_ROWS rows for each switch."""

    value: Vector
    gradient: Matrix


new_readings = on_stack(Readings)


@compiled
def read_switches(orbit: Orbit, y: Vector, readings: Readings) -> None:
    call_at(orbit, orbit.equations.read_switches, y, readings.value, readings.gradient)


@compiled
def margin_scale(orbit: Orbit, readings: Readings, k: int) -> float:
    """The change in a switch's margin if every state changes by 100%, each for the worse."""
    total = 0.0
    for i in range(orbit.equations.states):
        total += abs(readings.gradient[SWITCH_ROWS * k + MARGIN, i]) * unit(orbit, i)
    return total


@compiled
def choose_sides(orbit: Orbit) -> None:
    """At the start."""
    readings = new_readings()
    for k in range(orbit.equations.switches):
        orbit.place.side[k] = 1.0
    read_switches(orbit, orbit.place.y, readings)
    for k in range(orbit.equations.switches):
        orbit.place.side[k] = 0.0 if readings.value[SWITCH_ROWS * k + MARGIN] < 0.0 else 1.0


@compiled
def mend_sides(orbit: Orbit, noise: Vector) -> None:
    """Before a burst, in case a rule has moved the run over a threshold. Gives the noise in each margin."""
    readings, side = new_readings(), orbit.place.side
    read_switches(orbit, orbit.place.y, readings)
    for k in range(orbit.equations.switches):
        scale, row = margin_scale(orbit, readings, k), SWITCH_ROWS * k
        noise[k] = NOISE * scale
        if readings.value[row + MARGIN] < -_MOVED * scale:
            side[k] = _way_out(readings, row) if side[k] == SLIDING else 1.0 - side[k]


@compiled
def change_sides(orbit: Orbit) -> None:
    """After a burst that has halted just past a switch."""
    readings, side = new_readings(), orbit.place.side
    for k in range(orbit.equations.switches):
        read_switches(orbit, orbit.place.y, readings)
        row = SWITCH_ROWS * k
        if not readings.value[row + MARGIN] < 0.0:
            continue
        if side[k] == SLIDING:
            keep_constraints(orbit)
            side[k] = _way_out(readings, row)
        elif readings.value[row + SPEED] * (side[k] - SLIDING) < 0.0:
            _meet(orbit, readings, k)
    hasty = orbit.advanced < _HASTY * orbit.age
    orbit.hasty_switches = orbit.hasty_switches + 1 if hasty else 0
    if orbit.hasty_switches > _MOST_HASTY or _slips(orbit, readings):
        orbit.failure = CHATTERING


@compiled
def _way_out(readings: Readings, row: int) -> float:
    return 0.0 if readings.value[row + PUSH_BELOW] < -readings.value[row + PUSH_ABOVE] else 1.0


@compiled
def _meet(orbit: Orbit, readings: Readings, k: int) -> None:
    """Cross, unless both sides push the run back. The state and the tangents take up the jump."""
    place, n, row = orbit.place, orbit.equations.states, SWITCH_ROWS * k
    below, above, speed = (
        readings.value[row + PUSH_BELOW],
        readings.value[row + PUSH_ABOVE],
        readings.value[row + SPEED],
    )
    slides = below > 0.0 > above
    if orbit.equations.second_order[k]:
        slides &= speed * speed < 2.0 * min(below, -above) * _TIGHT_SPIRAL * margin_scale(orbit, readings, k)
    before, jacobian = new_vector(), new_matrix()
    linearise(orbit, place.y, before, jacobian)
    place.side[k] = SLIDING if slides else 1.0 - place.side[k]
    orbit.has_slid |= slides
    linearise(orbit, place.y, orbit.rate, jacobian)
    overshoot = readings.value[row + MARGIN] / -abs(speed)  # in time
    for j in range(orbit.request.tangents):
        lead = dot(readings.gradient[row + MARGIN], orbit.tangent[j], n) / -abs(speed)
        for i in range(n):
            orbit.tangent[j, i] += 0.0 if place.dead[i] else (orbit.rate[i] - before[i]) * lead
    for i in range(n):
        if place.dead[i]:
            orbit.rate[i] = 0.0
            continue
        change = (orbit.rate[i] - before[i]) * overshoot
        if orbit.equations.population[i] and change < 0.0 < place.y[i]:
            change = place.y[i] * math.expm1(change / place.y[i])
        place.y[i] += change
        orbit.peaks[i] += before[i] > 0.0 >= orbit.rate[i]
        if orbit.turns.wanted and not is_absent(orbit, i):
            pass_through(orbit, i, position(orbit, i))


@compiled
def _slips(orbit: Orbit, readings: Readings) -> bool:
    """Sliding on two thresholds at once is followed only if neither jump acts on the other's level."""
    equations, sliding = orbit.equations, 0
    for k in range(equations.switches):
        sliding += orbit.place.side[k] == SLIDING
    if sliding < 2:
        return False
    rates, levels, gradients = new_vector(), new_vector(), new_matrix()
    linearise(orbit, orbit.place.y, rates, gradients)
    call_at(orbit, equations.constrain, orbit.place.y, levels, gradients)
    read_switches(orbit, orbit.place.y, readings)
    for k in range(equations.switches):
        drift = dot(
            gradients[equations.constraints + 2 * k + equations.second_order[k]], rates, equations.states
        )
        pushes = readings.value[SWITCH_ROWS * k + PUSH_BELOW] - readings.value[SWITCH_ROWS * k + PUSH_ABOVE]
        if orbit.place.side[k] == SLIDING and abs(drift) > _SLIP * pushes:
            return True
    return False
