"""From differential equations to a map of where species persist, cycle or turn chaotic."""

import lazy_loader

# Names are imported on first use, so that `sweepkit --help` does not wait for SymPy, Numba or Dask.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "plot"]  # or `import *` would load the plotting libraries
