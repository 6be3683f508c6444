class SweepkitError(ValueError):
    """Bad input. The message names the cause and the fix."""

    __module__ = "sweepkit"
