"""The decorators that mark which functions of this folder Numba compiles.

`blocks/compilation/kernels.py` says what each mark means.
"""

from pathlib import Path

from ...blocks.compilation.kernels import Kernels

# A process interprets the kernels for less than half the time that compiling them would take. It
# gives up early because the compiled code also serves every later process.
KERNELS = Kernels("branch-price", Path(__file__).parent, patience_seconds=4.0)
kernel = KERNELS.entry
shared = KERNELS.shared
inner = KERNELS.inner
allocating = KERNELS.allocating
