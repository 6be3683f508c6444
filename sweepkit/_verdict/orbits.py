"""Follow runs without judging them: their values at given times, or the maxima of one state."""

from functools import cache

import numpy as np

from sweepkit._kernel.driver import Task, run_task
from sweepkit._kernel.forcing import forcing_period, longest_step
from sweepkit._kernel.layout import Orbit
from sweepkit._kernel.rates import true_value, value_at
from sweepkit._kernel.request import ask_steps, ask_stop
from sweepkit._kernel.steppers.events import start_turns
from sweepkit._model.symbolic.system import System
from sweepkit._native.arrays import Floats
from sweepkit._native.compiler import address_of, compiled
from sweepkit._verdict.settings import DEFAULT_TOLERANCE

_PATIENCE = 4096  # bursts without a maximum
_END_OF_TIME = 1e100


class _Following(Task):
    count: int  # of results for each run
    state: int  # whose maxima are wanted; -1 for samples
    periods: Floats
    times: Floats
    results: Floats


class _Follower(Orbit):
    taken: int
    last_found: int


def follow(task: _Following, orbit: _Follower) -> None:
    if orbit.bursts == 0:
        orbit.taken = orbit.last_found = 0
        orbit.arrived = True
        ask_steps(orbit, longest_step(orbit, task.periods[orbit.index]), False)
    if task.state >= 0:
        _take_maxima(task, orbit)
    elif orbit.bursts == 0 or not orbit.failure:
        _take_sample(task, orbit)
    orbit.finished |= orbit.failure != 0 or orbit.taken == task.count


@compiled
def _take_sample(task: _Following, orbit: _Follower) -> None:
    n = task.equations.states
    if not orbit.arrived:
        return
    slot = orbit.index * task.count + orbit.taken
    for i in range(n):
        task.results[slot * n + i] = true_value(orbit, i)
    orbit.place.time = task.times[slot]
    orbit.taken += 1
    if orbit.taken < task.count:
        ask_stop(orbit, task.times[slot + 1] - task.times[slot])


@compiled
def _take_maxima(task: _Following, orbit: _Follower) -> None:
    turns = orbit.turns
    if orbit.bursts == 0:
        start_turns(orbit)
        turns.recorded_state = task.state
        return
    for k in range(min(turns.recorded, task.count - orbit.taken)):
        task.results[orbit.index * task.count + orbit.taken] = value_at(orbit, task.state, turns.maxima[k])
        orbit.taken += 1
        orbit.last_found = orbit.bursts
    orbit.finished = orbit.bursts - orbit.last_found > _PATIENCE or orbit.age > _END_OF_TIME


@cache
def _watcher() -> int:
    return address_of(follow, _Following, _Follower)


def _follow(
    system: System,
    parameters: np.ndarray,
    initial: np.ndarray,
    times: np.ndarray,
    results: np.ndarray,
    state: int,
    tolerance: float,
) -> np.ndarray:
    if results.size == 0:
        return results
    parameters = np.broadcast_to(parameters, (len(initial), len(system.parameters)))
    periods = forcing_period(system, parameters) if system.forcing_periods else np.zeros(len(initial))
    task = _Following.allocate()
    task["watcher"], task["tolerance"], task["count"], task["state"] = (
        _watcher(),
        tolerance,
        results.shape[1],
        state,
    )
    task["periods"], task["times"], task["results"] = (a.ctypes.data for a in (periods, times, results))
    run_task(task, _Follower, system, parameters, initial, start_times=times[:, 0])
    return results


def sample(
    system: System,
    parameters: np.ndarray,
    initial: np.ndarray,
    times: np.ndarray,
    tolerance: float = DEFAULT_TOLERANCE,
) -> np.ndarray:
    """The states at increasing `times`, shaped (run, time, state); NaN after a run has failed.

    `times` is one row for all runs or a row for each, and `initial` holds at the first of them.
    """
    times = np.ascontiguousarray(np.broadcast_to(times, (len(initial), np.shape(times)[-1])), float)
    results = np.full((*times.shape, len(system.states)), np.nan)
    return _follow(system, parameters, initial, times, results, -1, tolerance)


def maxima(
    system: System,
    parameters: np.ndarray,
    initial: np.ndarray,
    state: int,
    count: int,
    tolerance: float = DEFAULT_TOLERANCE,
) -> np.ndarray:
    """The next `count` maxima of one state from t = 0, shaped (run, count); NaN once it stops oscillating."""
    results = np.full((len(initial), count), np.nan)
    return _follow(system, parameters, initial, np.zeros((len(initial), 1)), results, state, tolerance)
