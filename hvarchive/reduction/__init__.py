"""Reducing point files to a bounded front: in one stream, or in parallel on Dask."""
