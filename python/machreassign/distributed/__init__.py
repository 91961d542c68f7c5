"""Running work on a Dask cluster or any executor. It knows nothing of what the work is."""
