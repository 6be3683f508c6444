"""How many runs advance at once on this CPU."""

import os

from numba.core import config
from numba.core.codegen import get_host_cpu_features

from sweepkit._errors import SweepkitError

_WIDTHS = (1, 2, 4, 8, 16, 32)


def width_for(features: str) -> int:
    """Two hardware vectors, so that one computes while the other waits. More would overflow the L1 cache."""
    return 16 if "+avx512f" in features.split(",") else 8


def _chosen_width() -> int:
    wanted = os.environ.get("SWEEPKIT_LANES")
    if not wanted:
        features = config.CPU_FEATURES
        return width_for(get_host_cpu_features() if features is None else features)
    if wanted not in map(str, _WIDTHS):
        raise SweepkitError(f"SWEEPKIT_LANES is {wanted!r}; set it to one of {_WIDTHS}, or unset it.")
    return int(wanted)


LANES = _chosen_width()
