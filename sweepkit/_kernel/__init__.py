"""Integrate runs side by side, a burst of steps at a time. It knows nothing of verdicts."""
