"""How work runs: threads, Dask, cancelling, staged work, compiled kernels and the cache."""
