"""All that differs between operating systems: `posix` and `windows` define the same names.

It is a block of this layer because `external` and the solver calls need it, as the harness does.
"""

import sys

if sys.platform == "win32":
    from . import windows as system
else:
    from . import posix as system

__all__ = ["system"]
