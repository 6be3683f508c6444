"""The rule for equilibria. It starts in `equilibrium`."""
