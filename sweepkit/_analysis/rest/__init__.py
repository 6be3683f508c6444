"""Equilibria on every face, their stability, and persistence."""
