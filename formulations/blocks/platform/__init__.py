"""All that differs between operating systems: `posix` and `windows` define the same names.

The harness, `external` and the calls of solver programs all use it, so it lives in this layer.
"""

import sys

if sys.platform == "win32":
    from . import windows as system
else:
    from . import posix as system

__all__ = ["system"]
