"""Worker processes, Dask and the clock that stops them. It knows nothing of power systems."""
