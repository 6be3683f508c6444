"""The rules that name the attractor of a run."""
