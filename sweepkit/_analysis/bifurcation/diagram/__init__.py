"""Whole diagrams: where branches start, what their points are called, and the tables that result."""
