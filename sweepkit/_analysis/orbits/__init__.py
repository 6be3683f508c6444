"""Trajectories and orbit diagrams."""
