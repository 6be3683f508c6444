"""A System, and what can be done to its expressions: choices, derivatives and evaluation."""
