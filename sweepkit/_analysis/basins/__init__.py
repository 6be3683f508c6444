"""The attractors that coexist, and the starts that lead to each."""
