"""From differential equations to a map of where species persist, cycle or turn chaotic."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweepkit._errors import SweepkitError
from sweepkit._version import __version__

if TYPE_CHECKING:
    from sweepkit._analysis.attractors import attractors
    from sweepkit._analysis.boundaries import boundaries
    from sweepkit._analysis.equilibria import equilibria
    from sweepkit._analysis.orbit_diagram import orbit_diagram
    from sweepkit._analysis.persistence import persistence
    from sweepkit._analysis.thresholds import thresholds
    from sweepkit._analysis.trajectory import trajectory
    from sweepkit._model.loading import load_model
    from sweepkit._model.model import Model
    from sweepkit._sweep.classify import classify
    from sweepkit._sweep.results import open_store
    from sweepkit._sweep.retry import retry
    from sweepkit._sweep.sampling import random_starts, samples
    from sweepkit._sweep.summary import summary
    from sweepkit._sweep.sweep import sweep

__all__ = [
    "Model",
    "SweepkitError",
    "__version__",
    "attractors",
    "boundaries",
    "classify",
    "equilibria",
    "load_model",
    "open_store",
    "orbit_diagram",
    "persistence",
    "random_starts",
    "retry",
    "samples",
    "summary",
    "sweep",
    "thresholds",
    "trajectory",
]

# Imported on first use, so that `sweepkit --help` does not wait for SymPy, Numba or Dask.
_HOMES: dict[str, str] = {
    "trajectory": "sweepkit._analysis.trajectory",
    "orbit_diagram": "sweepkit._analysis.orbit_diagram",
    "attractors": "sweepkit._analysis.attractors",
    "boundaries": "sweepkit._analysis.boundaries",
    "thresholds": "sweepkit._analysis.thresholds",
    "persistence": "sweepkit._analysis.persistence",
    "equilibria": "sweepkit._analysis.equilibria",
    "Model": "sweepkit._model.model",
    "load_model": "sweepkit._model.loading",
    "classify": "sweepkit._sweep.classify",
    "open_store": "sweepkit._sweep.results",
    "random_starts": "sweepkit._sweep.sampling",
    "retry": "sweepkit._sweep.retry",
    "samples": "sweepkit._sweep.sampling",
    "summary": "sweepkit._sweep.summary",
    "sweep": "sweepkit._sweep.sweep",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("sweepkit.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweepkit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "plot"])
