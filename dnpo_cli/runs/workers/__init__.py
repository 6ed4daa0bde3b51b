"""Where tasks run: local processes or Dask, and what the machine allows."""
