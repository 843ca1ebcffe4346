"""The decorators that mark the functions of this folder for compilation."""

from pathlib import Path

from ....blocks.compilation.kernels import Kernels

# The kernels for sums are compiled separately from those for max-min objectives, so that nobody
# waits for the compilation of code that they never run.
KERNELS = Kernels("branch-price, for sums", Path(__file__).parent, patience_seconds=2.0)
kernel = KERNELS.entry
inner = KERNELS.inner
