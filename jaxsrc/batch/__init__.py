"""Many events, on one machine or on a Dask cluster (private)."""
