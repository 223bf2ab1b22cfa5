"""Random streams. Each derives from the seed and its purpose, never from the order of the work."""

import math
import zlib

import numpy as np

from blocklik.checks import whole_number


def stream(seed: int, purpose: str, number: int = 0) -> np.random.Generator:
    key = (zlib.crc32(purpose.encode()), number)
    return np.random.default_rng(np.random.SeedSequence(whole_number("seed", seed, 0, math.inf), spawn_key=key))
