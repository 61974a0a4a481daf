"""Where workers run: local processes, a Dask cluster, or any executor."""
