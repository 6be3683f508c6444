"""How a watcher asks for the next bursts. A request stands until it is changed."""

import math

from sweepkit._kernel.layout import Orbit
from sweepkit._native.arrays import Vector
from sweepkit._native.compiler import compiled


@compiled
def ask_tolerance(orbit: Orbit, tolerance: float) -> None:
    orbit.request.tolerance = tolerance


@compiled
def ask_steps(orbit: Orbit, longest: float, brief: bool) -> None:
    """With `brief`, the watcher sees the run again after only a few steps."""
    orbit.request.max_step, orbit.request.brief = longest, brief


@compiled
def ask_stop(orbit: Orbit, time: float) -> None:
    """Stop this long from now, and set `arrived`. The watcher must then ask again; infinity is never."""
    orbit.request.span, orbit.section.stop_after = time, math.inf


@compiled
def ask_landing(orbit: Orbit, earliest: float, latest: float) -> None:
    """For one burst: stop on the section's first crossing between these times from now, or at the second."""
    orbit.request.span, orbit.section.stop_after = latest, earliest


@compiled
def ask_tangents(orbit: Orbit, count: int) -> None:
    """Carry the first `count` tangents, which `set_tangent` gives their values."""
    orbit.request.tangents = count


@compiled
def set_tangent(orbit: Orbit, j: int, tangent: Vector) -> None:
    for i in range(orbit.equations.states):
        orbit.tangent[j, i] = tangent[i]
