"""A grid of runs, cut into blocks, spread by Dask and collected in xarray and zarr."""
