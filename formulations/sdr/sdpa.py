"""Keeping SDPA quiet, and its wrapper from spending most of the time after the solve."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from unittest.mock import patch

_STDOUT = 1


@contextmanager
def sdpa_alone() -> Iterator[None]:
    """Inside the block SDPA only solves.

    Its C++ code prints remarks whatever its options say. Its wrapper recomputes two residuals,
    which nothing here reads, by an eigenvalue search that rarely converges and says so.
    """
    utilities = import_module("sdpap.sdpaputils")
    unread = dict.fromkeys(("get_primalerror", "get_dualerror"), lambda *_: None)
    sys.stdout.flush()
    kept, nowhere = os.dup(_STDOUT), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, _STDOUT)
        with patch.multiple(utilities, create=True, **unread), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Python recalculation")  # of those residuals
            yield
    finally:
        os.dup2(kept, _STDOUT)
        os.close(kept)
        os.close(nowhere)
