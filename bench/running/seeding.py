"""Makes a formulation repeatable even if it draws from a global generator, not `context.rng`."""

import random

import numpy as np


def seed_global_generators(seed: int) -> None:
    """Seed `random` and `numpy.random`."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002 - the legacy generator is the point
