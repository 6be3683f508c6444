"""The maps by name, as the command line and the explorer ask for them."""

from typing import Any, Unpack

import xarray as xr

from sweepkit._errors import SweepkitError
from sweepkit._sweep.results import is_atlas, model_of, swept_names
from sweepkit.plot._maps.basins import attractor_count, basin_fractions, basin_map
from sweepkit.plot._maps.regimes import persistence_map, regime_map
from sweepkit.plot._maps.variables import numeric_variables, variable_map
from sweepkit.plot._maps.view import ViewOptions

_MAPS = {
    "regime": regime_map,
    "persistence": persistence_map,
    "attractors": attractor_count,
    "basins": basin_map,
    "fractions": basin_fractions,
}


def map_names(ds: xr.Dataset) -> list[str]:
    """What can be drawn from this sweep."""
    model = model_of(ds)
    names = ["regime"]
    if model.populations and ("persistent" in ds or "survives" in ds):
        names.append("persistence")
    if is_atlas(ds):
        names.append("attractors")
    elif "start" in ds.dims or set(swept_names(ds).values()) & set(model.states):
        names += ["attractors", "basins", "fractions"]
    return names + numeric_variables(ds)


def named_map(
    ds: xr.Dataset, name: str, state: str | None = None, log: bool = False, **options: Unpack[ViewOptions]
) -> Any:
    name = "persistence" if name == "persistent" else name
    if name in _MAPS:
        if state or log:
            raise SweepkitError(f"A state or a log scale is for numeric variables, not for the {name} map.")
        return _MAPS[name](ds, **options)
    if name not in ds.data_vars and name not in map_names(ds):
        raise SweepkitError(f"There is no {name!r} to draw; choose from {', '.join(map_names(ds))}.")
    return variable_map(ds, name, state=state, log=log, **options)
