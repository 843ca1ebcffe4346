"""Runs jobs on a Dask cluster: `submitting` runs in the harness, and `remote` on each node."""

from .submitting import Cluster

__all__ = ["Cluster"]
