"""From differential equations to a map of where species persist, cycle or turn chaotic."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweepkit._errors import SweepkitError
from sweepkit._version import __version__

if TYPE_CHECKING:
    from sweepkit._analysis.equilibria import equilibria
    from sweepkit._model.loading import load_model
    from sweepkit._model.model import Model

__all__ = [
    "Model",
    "SweepkitError",
    "__version__",
    "equilibria",
    "load_model",
]

# Imported on first use, so that `sweepkit --help` does not wait for SymPy, Numba or Dask.
_HOMES: dict[str, str] = {
    "equilibria": "sweepkit._analysis.equilibria",
    "Model": "sweepkit._model.model",
    "load_model": "sweepkit._model.loading",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("sweepkit.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweepkit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "plot"])
