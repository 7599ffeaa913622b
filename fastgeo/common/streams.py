"""Random numbers that can be looked up by position, so that they do not depend on who computes which part."""

import hashlib
from typing import Any

import numpy as np
from scipy.special import ndtri

from . import checks


def checked_seed(seed: Any) -> int:
    value = checks.whole("seed", seed, least=0)
    if value >= 1 << 63:  # or a file's attributes could not hold it
        raise ValueError(f"seed must be below 2**63, got {value}")
    return value


class Stream:
    """The SplitMix64 sequence, whose n-th number is a function of n. Each seed and purpose has its own."""

    def __init__(self, seed: int, *purpose: str) -> None:
        self.start = int.from_bytes(hashlib.sha256(repr((seed, purpose)).encode()).digest()[:8])

    def bits(self, positions: Any) -> np.ndarray:
        state = np.array(positions, ndmin=1).astype(np.uint64)
        state *= np.uint64(0x9E3779B97F4A7C15)
        state += np.uint64(self.start)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
        state ^= state >> np.uint64(31)
        return state.reshape(np.shape(positions))

    def uniform(self, positions: Any) -> np.ndarray:
        """Between 0 and 1, and never either."""
        return ((self.bits(positions) >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52

    def normal(self, positions: Any) -> np.ndarray:
        return ndtri(self.uniform(positions))

    def generator(self, position: int = 0) -> np.random.Generator:
        """For draws that are made in one piece."""
        return np.random.default_rng([self.start, position])
