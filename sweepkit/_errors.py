import inspect
import warnings


class SweepkitError(ValueError):
    """Bad input. The message names the cause and the fix."""

    __module__ = "sweepkit"


def warn(message: str) -> None:
    """A warning that points at the user's own line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sweepkit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
