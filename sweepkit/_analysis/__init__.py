"""What explains a map: equilibria, persistence, bifurcations, basins and orbits."""
