"""`sk.classify`: one run. It imports neither xarray nor Dask, so that the command starts quickly."""

import math
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sweepkit._model.absent import warn_of_absent
from sweepkit._model.model import Model
from sweepkit._sweep.planning import inputs
from sweepkit._sweep.text import aligned
from sweepkit._verdict.outputs import OUTPUTS
from sweepkit._verdict.regimes import EQUILIBRIA, REASON_TEXT, Reason, Regime
from sweepkit._verdict.settings import DEFAULT_TOLERANCE, Settings

if TYPE_CHECKING:
    import xarray as xr

MEANINGS = {
    Regime.EXTINCTION: "every population dies out",
    Regime.BOUNDARY_POINT: "an equilibrium without some populations",
    Regime.COEXISTENCE: "an equilibrium with every population",
    Regime.EQUILIBRIUM: "a steady state",
    Regime.PERIODIC: "a cycle",
    Regime.CHAOTIC: "nearby runs separate exponentially",
    Regime.QUASIPERIODIC: "an oscillation that never closes and is not chaotic",
    Regime.HETEROCLINIC: "ever longer visits to saddles",
}


def classify(
    model: "Model | str | os.PathLike[str] | xr.Dataset",
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    effort: float = 1.0,
    extinction_threshold: float | None = None,
    spectrum: bool = False,
) -> "Verdict":
    """Say where one run ends up.

    >>> verdict = sk.classify(model, parameters={"w1": 5})
    >>> verdict.regime, verdict.survivors, verdict.final["x"]

    `parameters` and `initial` replace some of the model's defaults. The settings are those of `sweep`.

    In place of the model, one run selected from a sweep repeats that run: `sk.classify(ds.isel(w1=3))`. Its
    values and settings are then the defaults.
    """
    from sweepkit._verdict.runs import classify_runs, prepare

    settings = Settings(tolerance, effort, extinction_threshold, spectrum)
    if hasattr(model, "data_vars"):
        model, parameters, initial, settings = _repeated(model, parameters, initial, settings)
    model = inputs.as_model(model)
    values, start = inputs.parameter_values(model, parameters), inputs.start_values(model, initial)
    warn_of_absent(model, inputs.named(model, initial, "initial"), values)
    rows = [np.array([list(given.values())], float) for given in (values, start)]
    prepare(model._system)
    cancel = np.zeros(1, np.int8)
    with ThreadPoolExecutor(1) as pool:  # compiled code does not notice Ctrl-C, but a waiting thread does
        try:
            found = pool.submit(classify_runs, model._system, rows[0], rows[1], settings, cancel).result()
        finally:
            cancel[0] = 1
    return Verdict({name: column[0] for name, column in found.items()}, model.populations, values, start)


def _repeated(
    run: Any, parameters: Any, initial: Any, settings: Settings
) -> tuple[Model, dict[str, float], dict[str, float], Settings]:
    from sweepkit._sweep import results

    ds = results.as_dataset(run)
    model = results.model_of(ds)
    values, start = results.single_run(ds)
    changed = {name: value for name, value in asdict(settings).items() if value != getattr(Settings, name)}
    return (
        model,
        values | inputs.named(model, parameters, "parameters"),
        start | inputs.named(model, initial, "initial"),
        replace(results.settings_of(ds), **changed),
    )


class Verdict(Mapping[str, Any]):
    """The result of one run. Each of a sweep's variables is here as an attribute and as an item.

    `regime` and `reason` are names, and what a sweep has along `state` is a dict by state. There are also
    `survivors`, the names of the populations that persist, `unbounded`, those of the states that run off in a
    divergent run, and the run's `parameters` and `initial`.
    """

    def __init__(
        self,
        outputs: Mapping[str, Any],
        populations: tuple[str, ...],
        parameters: dict[str, float],
        initial: dict[str, float],
    ) -> None:
        self._populations = populations
        self._items: dict[str, Any] = {}
        for name, output in OUTPUTS.items():
            if name in outputs:
                value = outputs[name].tolist()
                if output.flags:
                    value = output.flags(value).name.lower()
                elif output.dimension == "state":
                    value = dict(zip(initial, value, strict=True))
                self._items[name] = value
        survivors = tuple(state for state, alive in self.survives.items() if alive)
        self._items |= {"survivors": survivors, "parameters": parameters, "initial": initial}

    def __getitem__(self, name: str) -> Any:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._items:
            return self._items[name]
        hint = "; classify with spectrum=True" if name == "lyapunov_spectrum" else ""
        raise AttributeError(f"The verdict has no {name!r}{hint}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._items]

    def to_dict(self) -> dict[str, Any]:
        return dict(self._items)

    @property
    def unbounded(self) -> tuple[str, ...]:
        return tuple(s for s in self.initial if self.maximum[s] == math.inf or self.minimum[s] == -math.inf)

    def __repr__(self) -> str:
        regime = Regime[self.regime.upper()]
        meaning = MEANINGS.get(regime) or REASON_TEXT.get(
            Reason[self.reason.upper()], "no attractor was found"
        )
        parts = [f"{self.regime}: {meaning}", aligned(self._facts(regime), indent=2)]
        return "\n".join(parts) + "\n\n" + aligned(self._state_table(regime), indent=2, numbers_from=1)

    def _facts(self, regime: Regime) -> list[list[str]]:
        facts = []
        if self._populations and regime in MEANINGS:
            lost = [name for name in self._populations if name not in self.survivors]
            facts.append(["survivors", ", ".join(self.survivors) or "none"])
            facts += [["lost", ", ".join(lost)]] if lost else []
        if self.unbounded:
            facts.append(["unbounded", ", ".join(self.unbounded)])
        if math.isfinite(self.period):
            maxima = f", with {self.cycle_order} maxima" if self.cycle_order > 1 else ""
            facts.append(["period", f"{self.period:.7g}{maxima}"])
        if math.isfinite(self.lyapunov):
            error = f" +/- {self.lyapunov_error:.1g}" if self.lyapunov_error > 0 else ""
            facts.append(["lyapunov", f"{self.lyapunov:.4g}{error}"])
        if spectrum := [value for value in self.get("lyapunov_spectrum", ()) if not math.isnan(value)]:
            facts.append(["spectrum", ", ".join(f"{value:.4g}" for value in spectrum)])
        if regime in MEANINGS and (counters := [s for s, value in self.final.items() if math.isnan(value)]):
            facts.append(["still counting", ", ".join(counters)])
        return [*facts, ["elapsed", f"{self.elapsed:.4g} in model time"]]

    def _state_table(self, regime: Regime) -> list[list[str]]:
        plain = regime in (*EQUILIBRIA, Regime.DIVERGENT)
        wanted = ["final"] if plain else ["minimum", "average", "maximum", "final"]
        columns = [
            name for name in [*wanted, "invasion_rate"] if not all(map(math.isnan, self[name].values()))
        ]
        rows = [
            [
                state,
                *("" if math.isnan(self[name][state]) else f"{self[name][state]:.6g}" for name in columns),
            ]
            for state in self.initial
            if not all(math.isnan(self[name][state]) for name in columns)
        ]
        return [["state", *columns], *rows]
