"""The number whose sensitivity is asked for, and which runs have none."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweepkit._errors import SweepkitError
from sweepkit._model.model import Model
from sweepkit._model.names import brief, find_name, listing, suggestion
from sweepkit._verdict.outputs import OUTPUTS
from sweepkit._verdict.regimes import EQUILIBRIA, Regime

_REGIMES = {
    **{one.name.lower(): (one,) for one in Regime if one not in (Regime.PENDING, Regime.UNDECIDED)},
    "equilibrium": EQUILIBRIA,
}
_VARIABLES = {name: one for name, one in OUTPUTS.items() if not one.flags and one.dimension != "exponent"}


@dataclass(frozen=True)
class Outcome:
    name: str
    variables: tuple[str, ...] | None  # what the sweep must keep; None for all
    read: Callable[[xr.Dataset], Any]

    @classmethod
    def of(cls, model: Model, output: Any, state: str | None) -> "Outcome":
        if isinstance(output, str) and output not in _REGIMES:
            return _variable(model, output, state)
        if state is not None:
            raise SweepkitError(f"{brief(output)} has no value for each state; leave out state.")
        if callable(output):
            name = getattr(output, "__name__", "")
            return cls(name if name.isidentifier() else "the output", None, output)
        names = list(output) if isinstance(output, list | tuple | set) else [output]
        if not names or not all(isinstance(name, str) and name in _REGIMES for name in names):
            raise SweepkitError(
                f"The output is a variable, a regime, a list of regimes or a function of the sweep, not "
                f"{brief(output)}; the regimes are {listing(_REGIMES)}."
            )
        codes = [code for name in names for code in _REGIMES[name]]
        return cls(" or ".join(names), (), lambda ds: ds["regime"].isin(codes))

    def values(self, ds: xr.Dataset) -> np.ndarray:
        """One float for each run, NaN where it has none. Whatever is read, an undecided run has none."""
        read = self.read(ds)
        values = np.asarray(read)
        if values.shape != ds["regime"].shape or values.dtype.kind not in "biuf":
            raise SweepkitError(
                f"The output must give one real number for each of the {ds['regime'].size:,} runs, as "
                f"lambda ds: ds.average.sum('state') does, not {brief(read)}."
            )
        # That a divergent run does not persist is a verdict, but its last point is no result.
        without = [Regime.UNDECIDED] if values.dtype == bool else [Regime.UNDECIDED, Regime.DIVERGENT]
        return np.where(np.isfinite(values) & ~np.isin(ds["regime"], without), values, np.nan)


def _variable(model: Model, output: str, state: str | None) -> Outcome:
    by_state = [name for name, one in _VARIABLES.items() if one.dimension]
    columns = {f"{name}_{each}": (name, each) for name in by_state for each in model.states}
    if state is None and output in columns:  # as an exported table names them
        output, state = columns[output]
    if output not in _VARIABLES:
        choices = suggestion(output, [*_VARIABLES, *_REGIMES], "variables and regimes")
        raise SweepkitError(f"{output!r} is not an output that is a number or a yes or no; {choices}.")
    if output in ("persistent", "survives") and not model.populations:
        raise SweepkitError("This model has no populations, so nothing can be lost; choose another output.")
    if output not in by_state:
        if state is not None:
            raise SweepkitError(f"{output} has no value for each state; leave out state.")
        if output == "cycle_order":
            return Outcome(output, (output,), lambda ds: ds[output].where(ds[output] > 0))
        return Outcome(output, (output,), lambda ds: ds[output])
    if state is None and len(model.states) > 1:
        raise SweepkitError(
            f"{output} has a value for each state; choose one, as in {output}_{model.states[0]} "
            f"or state={model.states[0]!r}."
        )
    if (found := model.states[0] if state is None else find_name(state, model.states)) is None:
        raise SweepkitError(f"There is no state {brief(state)}; {suggestion(state, model.states, 'states')}.")
    return Outcome(f"{output}_{found}", (output,), lambda ds: ds[output].sel(state=found))
