"""Running jobs on dask.distributed: `submitting` is the harness's side, and `remote` a node's."""

from .submitting import Cluster

__all__ = ["Cluster"]
