"""A burst of steps in every lane: the explicit and implicit methods, and the events inside a step."""
