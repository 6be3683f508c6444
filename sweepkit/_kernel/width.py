"""How many runs advance at once on this CPU."""

import os

from numba.core import config
from numba.core.codegen import get_host_cpu_features

from sweepkit._errors import SweepkitError

_WIDTHS = (1, 2, 4, 8, 16, 32)


def width_for(features: str) -> int:
    """Several hardware vectors side by side, so that one computes while another waits for a result."""
    enabled = features.split(",")
    if "+avx512f" in enabled:
        return 32
    return 16 if "+avx" in enabled else 8


def _chosen_width() -> int:
    wanted = os.environ.get("SWEEPKIT_LANES")
    if not wanted:
        features = config.CPU_FEATURES  # type: ignore[attr-defined]
        return width_for(get_host_cpu_features() if features is None else features)
    if wanted not in map(str, _WIDTHS):
        raise SweepkitError(f"SWEEPKIT_LANES is {wanted!r}; set it to one of {_WIDTHS}, or unset it.")
    return int(wanted)


LANES = _chosen_width()
