"""Seeded random generators, one at a time or many at once.

Each piece's noise comes from `default_rng([seed, stream, piece])`. Seeding one takes five times as
long as drawing a tile's noise from it. So NumPy's `SeedSequence` hash, which NumPy keeps stable, is
computed here for all pieces together. The numbers are the same.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import NDArray

from divsbl.arrays import Ints
from divsbl.settings import Spec

_Words = NDArray[Any]  # of uint32, whose arithmetic wraps around

# The constants of O'Neill's seed_seq_fe, which `SeedSequence` follows.
_INTO_POOL, _OUT_OF_POOL = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_MIX_LEFT, _MIX_RIGHT = 0xCA01F9DD, 0x4973F715
_POOL_WORDS, _STATE_WORDS = 4, 8
# For fewer generators than this, NumPy's own way is faster.
_WORTH_IT = 16


SEED = Spec(
    0,
    "Seed",
    "Fixes the random signal, sensing matrix and noise.",
    int,
    low=0,
    high=2**32 - 1,
    span=(0, 99),
    name="seed",
)


class Stream(IntEnum):
    """Separate streams of one seed, so that moving one control redraws nothing else."""

    SIGNAL = 0
    MATRIX = 1
    NOISE = 2
    FOLDS = 3
    MASK = 4


def random_stream(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([SEED.check(seed), int(stream), index])


def generators(seed: int, stream: int, indices: range | Ints) -> Iterator[np.random.Generator]:
    """`default_rng([seed, stream, index])` for each index. All must be below 2³²."""
    if len(indices) < _WORTH_IT:
        return (np.random.default_rng([seed, stream, index]) for index in indices)
    entropy = np.zeros((_POOL_WORDS, len(indices)), np.uint32)
    entropy[0], entropy[1], entropy[2] = seed, stream, indices
    seeds: Iterator[Any] = map(_Hashed, _states(entropy))
    return (np.random.Generator(np.random.PCG64(hashed)) for hashed in seeds)


def _states(entropy: _Words) -> NDArray[np.uint64]:
    """(generators, 4): what `SeedSequence(column).generate_state(4, np.uint64)` gives."""
    scramble = _Scrambler(*_INTO_POOL)
    pool = [scramble(word) for word in entropy]
    for source in range(_POOL_WORDS):
        for target in range(_POOL_WORDS):
            if source != target:
                mixed = _MIX_LEFT * pool[target] - _MIX_RIGHT * scramble(pool[source])
                pool[target] = mixed ^ (mixed >> 16)
    scramble = _Scrambler(*_OUT_OF_POOL)
    words = np.column_stack([scramble(pool[k % _POOL_WORDS]) for k in range(_STATE_WORDS)])
    return words.astype("<u4").view("<u8").astype(np.uint64)


class _Scrambler:
    """A hash of 32-bit words whose key moves on with each call."""

    def __init__(self, key: int, factor: int) -> None:
        self.key, self.factor = key, factor

    def __call__(self, words: _Words) -> _Words:
        words = words ^ self.key
        self.key = self.key * self.factor % 2**32
        words = words * self.key
        return np.asarray(words ^ (words >> 16))


class _Hashed(ISeedSequence):
    """A seed sequence whose one answer is ready."""

    def __init__(self, state: NDArray[np.uint64]) -> None:
        self.state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[np.uint64]:
        return self.state
