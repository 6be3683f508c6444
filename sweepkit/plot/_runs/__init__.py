"""Figures of single runs: time series, phase portraits and orbit diagrams."""
