"""Blocks of runs on threads or on a Dask cluster."""
