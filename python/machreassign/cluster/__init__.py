"""Studies and races on a Dask cluster, or on any executor."""
