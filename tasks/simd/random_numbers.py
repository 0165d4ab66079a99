"""Random numbers for kernels, by SplitMix64 (Steele, Lea & Flood 2014).

Its state only counts, so a loop that draws from it vectorizes.
"""

import numpy as np

from tasks.arrays import Integers
from tasks.simd.jit import inline

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inline
def fill_randomly(words: Integers, key: np.uint64, turn: int) -> None:
    """Fill each word with 64 random bits. Every `turn` of one `key` gives different ones."""
    state = key + np.uint64(turn * len(words)) * _INCREMENT
    for k in range(len(words)):
        words[k] = _mixed(state)
        state += _INCREMENT


@inline
def _mixed(state: np.uint64) -> np.uint64:
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
