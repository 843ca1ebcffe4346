"""The decorators that mark which functions of this folder Numba compiles.

`blocks/compilation/kernels.py` says what each decorator does.
"""

from pathlib import Path

from ...blocks.compilation.kernels import Kernels

# A process runs the kernels uncompiled for at most `patience_seconds`, and then compiles them. That
# is less than half the time that compiling takes. Compiling so early is worthwhile, because every
# later process can load the compiled code.
KERNELS = Kernels("branch-price", Path(__file__).parent, patience_seconds=4.0)
kernel = KERNELS.entry
shared = KERNELS.shared
inner = KERNELS.inner
allocating = KERNELS.allocating
