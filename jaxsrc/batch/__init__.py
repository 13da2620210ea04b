"""Many events or many candidates, on one machine or on a Dask cluster (private)."""
