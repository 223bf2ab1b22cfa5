"""Random streams. Each derives from the seed and its purpose, never from the order of the work."""

import hashlib
import math
import zlib

import numpy as np

from blocklik.checks import whole_number


def stream(seed: int, purpose: str, number: int = 0) -> np.random.Generator:
    """Return the random generator for one purpose, and one numbered item of it, derived from the user's seed."""
    key = (zlib.crc32(purpose.encode()), number)
    seed = whole_number("seed", seed, at_least=0, at_most=math.inf)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def seed_from(numbers: np.ndarray) -> int:
    """Derive a seed from an array, which is the same in every process and on every machine."""
    without_negative_zeros = numbers + 0.0
    digest = hashlib.sha256(without_negative_zeros.astype("<f8").tobytes()).digest()
    return int.from_bytes(digest[:16], "little")
