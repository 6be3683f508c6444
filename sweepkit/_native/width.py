"""How many runs advance at once on this CPU."""

import os

from numba.core import config
from numba.core.codegen import get_host_cpu_features

from sweepkit._errors import SweepkitError

_WIDTHS = (1, 2, 4, 8, 16, 32)


def width_for(features: str) -> int:
    """Two hardware vectors, so that one computes while the other waits. More would overflow the L1 cache."""
    return 16 if "+avx512f" in features.split(",") else 8


def _chosen_width(default: int) -> int:
    wanted = os.environ.get("SWEEPKIT_LANES")
    if not wanted:
        return default
    if wanted not in map(str, _WIDTHS):
        raise SweepkitError(f"SWEEPKIT_LANES is {wanted!r}; set it to one of {_WIDTHS}, or unset it.")
    return int(wanted)


if config.DISABLE_JIT:
    raise SweepkitError(
        "NUMBA_DISABLE_JIT is set, and sweepkit's kernel exists only as compiled code; unset it and start "
        "Python again."
    )

_BEST_WIDTH = width_for(get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)
LANES = _chosen_width(_BEST_WIDTH)
REGISTER_LANES = min(LANES, _BEST_WIDTH // 2)
