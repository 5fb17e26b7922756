"""Independent random streams from one seed."""

import zlib

import numpy as np


def rng_for(seed: int, purpose: str) -> np.random.Generator:
    """The stream for one purpose, so that drawing more homes, say, never changes the wind."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def other_seed(seed: int, purpose: str) -> int:
    """A seed whose homes and paths are independent of those of `seed`."""
    return int(rng_for(seed, purpose).integers(2**62))
