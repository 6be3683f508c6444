"""A quantity over one step, from its values and slopes at the ends."""

from sweepkit._native.compiler import compiled

_ROOT_ITERATIONS = 20  # enough for bisection alone
_LAST_CORRECTION = 1e-4  # of a step; Newton's method leaves about its square

Cubic = tuple[float, float, float, float]


@compiled
def hermite(start: float, end: float, start_slope: float, end_slope: float) -> Cubic:
    rise = end - start
    return (
        start,
        start_slope,
        3.0 * rise - 2.0 * start_slope - end_slope,
        start_slope + end_slope - 2.0 * rise,
    )


@compiled
def value_of(cubic: Cubic, fraction: float) -> float:
    c0, c1, c2, c3 = cubic
    return c0 + fraction * (c1 + fraction * (c2 + fraction * c3))


@compiled
def slope_of(cubic: Cubic) -> Cubic:
    _, c1, c2, c3 = cubic
    return c1, 2.0 * c2, 3.0 * c3, 0.0


@compiled
def root_of(cubic: Cubic) -> float:
    """Where a cubic that changes sign over the step does so: Newton's method, kept in a bracket."""
    start, low, high = value_of(cubic, 0.0), 0.0, 1.0
    fraction = start / (start - value_of(cubic, 1.0))
    for _ in range(_ROOT_ITERATIONS):
        value = value_of(cubic, fraction)
        low, high = (fraction, high) if value * start > 0.0 else (low, fraction)
        correction = value / value_of(slope_of(cubic), fraction)
        if abs(correction) < _LAST_CORRECTION:
            return min(max(fraction - correction, 0.0), 1.0)
        fraction = fraction - correction if low < fraction - correction < high else 0.5 * (low + high)
    return fraction
