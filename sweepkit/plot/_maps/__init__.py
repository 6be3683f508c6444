"""Figures of a sweep, one cell a run."""
