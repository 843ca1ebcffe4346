"""Keeping SDPA quiet, and its wrapper from spending most of the time after the solve."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from unittest.mock import patch

from ..blocks.guest.silence import STDOUT, descriptors_silenced


@contextmanager
def sdpa_alone() -> Iterator[None]:
    """Inside the block SDPA only solves.

    Its C++ code prints remarks whatever its options say. Its wrapper recomputes two residuals,
    which nothing here reads, by an eigenvalue search that rarely converges and says so.
    """
    utilities = import_module("sdpap.sdpaputils")
    unread = dict.fromkeys(("get_primalerror", "get_dualerror"), lambda *_: None)
    with descriptors_silenced(STDOUT), patch.multiple(utilities, create=True, **unread):
        yield
