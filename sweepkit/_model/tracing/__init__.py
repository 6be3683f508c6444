"""Read the equations of a Python function by calling it on symbols."""
