"""sweepkit's bare integrator and its peers behind one interface. Each runs on one core."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from workloads import Workload, medians

from sweepkit._verdict.orbits import sample  # integration without verdicts is not public

# (parameters, end time) -> the state of each run at that time
Integrator = Callable[[np.ndarray, float], np.ndarray]


def with_sweepkit(work: Workload, tolerance: float) -> Integrator:
    def integrate(table: np.ndarray, end: float) -> np.ndarray:
        starts = np.tile(work.start, (len(table), 1))
        return sample(work.model._system, table, starts, np.array([0, end]), tolerance)[:, 1]

    return integrate


def _heyoka_batches(work: Workload, tolerance: float, size: int, fast_math: bool = True) -> Integrator:
    import heyoka

    states = heyoka.make_vars(*work.model.states)
    system = list(zip(states, work.rates(states, heyoka.par), strict=True))
    batch = heyoka.taylor_adaptive_batch(
        system, np.zeros((len(states), size)), tol=tolerance, fast_math=fast_math
    )

    def integrate(table: np.ndarray, end: float) -> np.ndarray:
        padded = np.resize(table, (-(-len(table) // size), size, table.shape[1]))
        ends = np.empty((len(padded), size, len(states)))
        for rows, result in zip(padded, ends, strict=True):
            batch.set_time(0.0)
            batch.state[:], batch.pars[:] = work.start[:, None], rows.T
            batch.propagate_until(end)
            result[:] = batch.state.T
        return ends.reshape(-1, len(states))[: len(table)]

    return integrate


def with_heyoka(work: Workload, tolerance: float) -> Integrator:
    """Batch mode with fast_math, at whichever batch size is the fastest here."""
    table = work.table(16)
    candidates = {str(size): _heyoka_batches(work, tolerance, size) for size in (4, 8, 16, 32)}
    seconds = medians({size: lambda run=run: run(table, 1000.0) for size, run in candidates.items()}, 3)
    return candidates[min(seconds, key=seconds.__getitem__)]


def reference(work: Workload) -> Integrator:
    """Near the limit of doubles: by heyoka, which shares no code with sweepkit, or else by SciPy."""
    try:
        return _heyoka_batches(work, 1e-16, 4, fast_math=False)
    except ImportError:
        return with_scipy(work, 3e-14)


def with_diffrax(work: Workload, tolerance: float) -> Integrator:
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, p: tuple(work.rates(y, p)))
    control = diffrax.PIDController(rtol=tolerance, atol=1e-3 * tolerance)

    def one(p: Any, end: Any) -> Any:
        start = tuple(work.start)
        path = diffrax.diffeqsolve(
            term, diffrax.Dopri8(), 0.0, end, None, start, p, stepsize_controller=control, max_steps=None
        )
        return jax.numpy.concatenate(path.ys)

    many = jax.jit(jax.vmap(one, in_axes=(0, None)))
    return lambda table, end: np.asarray(many(table, end))


@cache
def _jitted(rates: Any) -> Any:
    import numba

    listed = numba.njit(rates)
    return numba.njit(lambda t, y, p: np.array(listed(y, p)))


def with_pynamicalsys(work: Workload, tolerance: float) -> Integrator:
    from pynamicalsys import ContinuousDynamicalSystem

    size = {"system_dimension": len(work.start), "number_of_parameters": len(work.model.parameters)}
    system = ContinuousDynamicalSystem(equations_of_motion=_jitted(work.rates), **size)
    system.integrator("rk45", atol=1e-3 * tolerance, rtol=tolerance)

    def one(p: np.ndarray, end: float) -> np.ndarray:
        # It runs a little past the end, so SciPy takes the last point back.
        last = system.trajectory(work.start, end, parameters=p, transient_time=0.99 * end)[-1]
        back = solve_ivp(
            lambda t, y: work.rates(y, p), (last[0], end), last[1:], "DOP853", rtol=1e-13, atol=1e-16
        )
        return back.y[:, -1]

    return lambda table, end: np.array([one(p, end) for p in table])


def with_scipy(work: Workload, tolerance: float) -> Integrator:
    def one(p: list[float], end: float) -> np.ndarray:
        options = {"t_eval": [end], "rtol": tolerance, "atol": 1e-3 * tolerance}
        return solve_ivp(lambda t, y: work.rates(y, p), (0, end), work.start, "DOP853", **options).y[:, 0]

    return lambda table, end: np.array([one(p.tolist(), end) for p in table])
