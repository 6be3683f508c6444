"""Figures. Each function returns a HoloViews object that shows in a notebook and composes with * and +."""

from sweepkit.plot._basins import attractor_count, basin_fractions, basin_map
from sweepkit.plot._curves import boundaries
from sweepkit.plot._explorer import explorer
from sweepkit.plot._orbits import orbit_diagram
from sweepkit.plot._portraits import phase_portrait
from sweepkit.plot._regimes import persistence_map, regime_map
from sweepkit.plot._saving import save
from sweepkit.plot._series import time_series
from sweepkit.plot._variables import variable_map

__all__ = [
    "attractor_count",
    "basin_fractions",
    "basin_map",
    "boundaries",
    "explorer",
    "orbit_diagram",
    "persistence_map",
    "phase_portrait",
    "regime_map",
    "save",
    "time_series",
    "variable_map",
]
