"""All that differs between operating systems: `posix` and `windows` define the same names.

The harness, `external` and the calls of solver programs all use this package, so it lies in the
lowest layer that needs it.
"""

import sys

if sys.platform == "win32":
    from . import windows as system
else:
    from . import posix as system

__all__ = ["system"]
