"""The marks for the functions of this folder that are compiled."""

from pathlib import Path

from ...blocks.compilation.kernels import Kernels

# The patience is under half of what compiling takes, since that also serves every later process.
KERNELS = Kernels("branch-price", Path(__file__).parent, patience_seconds=4.0)
kernel, shared, inner, allocating = KERNELS.entry, KERNELS.shared, KERNELS.inner, KERNELS.allocating
