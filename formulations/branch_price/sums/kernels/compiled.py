"""The marks for the functions of this folder that are compiled."""

from pathlib import Path

from ....blocks.compilation.kernels import Kernels

# They are apart from those for max-min objectives, so that no user compiles what it never runs.
KERNELS = Kernels("branch-price, for sums", Path(__file__).parent, patience_seconds=2.0)
kernel, inner = KERNELS.entry, KERNELS.inner
