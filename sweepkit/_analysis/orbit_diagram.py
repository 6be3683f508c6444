"""A state's maxima on the attractor, against one parameter."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sweepkit._analysis.faces import with_those_fed
from sweepkit._analysis.grouping import Signatures, alike
from sweepkit._analysis.problem import Problem, Values, column_names
from sweepkit._analysis.runs import Outputs, classify_rows, in_parts, interleaved, regime_flags
from sweepkit._errors import SweepkitError
from sweepkit._model.names import listing
from sweepkit._model.values import resolve_name
from sweepkit._sweep import inputs
from sweepkit._sweep.inputs import positive_count
from sweepkit._verdict import orbits
from sweepkit._verdict.outputs import OUTPUTS
from sweepkit._verdict.regimes import EQUILIBRIA, Regime
from sweepkit._verdict.settings import DEFAULT_TOLERANCE, Settings

if TYPE_CHECKING:
    from sweepkit import Model

_COPIED = ("regime", "period", "lyapunov", "lyapunov_error")
_LOOK_AHEAD = 64
_NUDGE = 1e-6


def orbit_diagram(
    model: "Model | str",
    name: str,
    values: ArrayLike,
    parameters: Values = None,
    initial: Values = None,
    *,
    state: str | None = None,
    count: int = 64,
    carry: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    effort: float = 1.0,
) -> xr.Dataset:
    """Up to `count` maxima of `state` (the first by default) on the attractor, for each value of `name`.

    `maxima` holds one period's worth on a cycle, and the state's value where it does not oscillate; the rest
    is NaN. `lyapunov`, `lyapunov_error`, `regime` and `period` are as in a sweep.

    Every run begins at `initial`. With `carry=True` each begins where the last one ended instead, up the
    values and down again along a dimension `direction`, which shows hysteresis. A population that was lost
    is brought back as a trace at each step, so that it can invade.
    """
    problem, name = Problem.varying(model, name, parameters, initial)
    model = problem.model
    axis = inputs.axis_values(model, name, values)
    state = model.states[0] if state is None else resolve_name(model, state)
    if state not in model.states:
        raise SweepkitError(f"{state} is a parameter; state must be one of {listing(model.states)}.")
    if carry and name in model.states:
        raise SweepkitError(f"carry=True replaces the start, so it cannot vary the initial value of {name}.")
    count, settings = positive_count("count", count), Settings(tolerance=tolerance, effort=effort)
    p, starts = problem.inputs_at(name, axis)
    if carry:
        up = np.argsort(axis)
        there_and_back = _carried(problem, p[np.concatenate([up, up[::-1]])], settings)
        place = np.concatenate([np.argsort(up), 2 * len(axis) - 1 - np.argsort(up)])
        found, p = {key: column[place] for key, column in there_and_back.items()}, np.vstack([p, p])
    else:
        found = classify_rows(model._system, p, starts, settings)
    maxima = _maxima(problem, p, found, model.states.index(state), count, settings)

    (dimension,) = column_names([name], (*_COPIED, "maxima", "point", "direction"))
    sizes = {"direction": 2, dimension: len(axis)} if carry else {dimension: len(axis)}
    shape = tuple(sizes.values())
    variables: dict[str, Any] = {
        key: ([*sizes], found[key].reshape(shape), {"long_name": OUTPUTS[key].meaning}) for key in _COPIED
    }
    variables["regime"][2].update(regime_flags())
    meaning = {"long_name": f"maxima of {model.labels.get(state, state)}"}
    coordinates: dict[str, Any] = {"direction": np.array(["up", "down"], object)} if carry else {}
    coordinates[dimension] = (dimension, axis, {"long_name": model.labels.get(name, name), "sweeps": name})
    return xr.Dataset(
        {"maxima": ([*sizes, "point"], maxima.reshape(*shape, count), meaning), **variables},
        coordinates,
        {**problem.attributes(), "parameter": dimension, "state": state},
    )


def _carried(problem: Problem, p: np.ndarray, settings: Settings) -> Outputs:
    """Run the rows in turn, each from the end of the last, yet many at once.

    A stretch of rows is first run from the one state that is known, and then again, each from the end of
    its predecessor. For as long as the two agree on the attractor, the second is what carrying would give.
    """
    system = problem.field.system
    possible = with_those_fed(problem.field, problem.start[None] != 0, p[len(p) // 4], problem.scale)[0]
    direction = np.random.default_rng(0).uniform(0.5, 1, len(problem.start))

    def restarts(found: Outputs) -> np.ndarray:
        final = found["final"]
        # Without a nudge, a run stays on an equilibrium that has just become unstable.
        nudge = _NUDGE * direction * np.where(problem.field.populations & (final > 0), final, problem.scale)
        usable = (found["regime"] != Regime.DIVERGENT) & np.isfinite(final).all(axis=1)
        return np.where(usable[:, None], final + nudge * possible, problem.start)

    start, done, parts = problem.start, 0, []
    while done < len(p):
        rows = p[done : done + _LOOK_AHEAD]
        guess = classify_rows(system, rows, np.tile(start, (len(rows), 1)), settings)
        found = classify_rows(system, rows, np.vstack([start, restarts(guess)[:-1]]), settings)
        first, second = Signatures.of(guess), Signatures.of(found)
        agree = alike(first, second, 1e-9 * problem.scale, irregular=0.3)
        agree |= (first.regime == second.regime) & ~first.settled
        accepted = len(rows) if agree.all() else int(agree.argmin()) + 1
        parts.append({key: column[:accepted] for key, column in found.items()})
        start, done = restarts(parts[-1])[-1], done + accepted
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _maxima(
    problem: Problem, p: np.ndarray, found: Outputs, state: int, count: int, settings: Settings
) -> np.ndarray:
    regime, final = found["regime"], found["final"]
    maxima = np.full((len(p), count), np.nan)
    span, top = found["maximum"][:, state] - found["minimum"][:, state], found["maximum"][:, state]
    flat = np.isin(regime, EQUILIBRIA) | (span <= 1e-9 * abs(top))
    maxima[flat, 0] = final[flat, state]
    moving = ~flat & (regime != Regime.DIVERGENT) & np.isfinite(final).all(axis=1)
    if moving.any():
        system, p, final = problem.field.system, p[moving], final[moving]

        # Maxima are interpolated within a step, which needs shorter steps than integrating does.
        tolerance = max(settings.tolerance / 1000, 1e-13)

        def work(rows: slice) -> np.ndarray:
            return orbits.maxima(system, p[rows].copy(), final[rows].copy(), state, count, tolerance)

        maxima[moving] = interleaved(in_parts(len(p), work))
    cycles = np.flatnonzero(moving & (regime == Regime.PERIODIC))
    for lag in range(1, count // 2 + 1):
        repeats = (abs(maxima[cycles, lag:] - maxima[cycles, :-lag]) <= 2e-4 * span[cycles, None]).all(axis=1)
        maxima[cycles[repeats], lag:] = np.nan
        cycles = cycles[~repeats]
    return maxima
