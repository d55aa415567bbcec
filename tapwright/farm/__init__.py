"""Runs independent jobs on the local cores, or on a Dask cluster."""
