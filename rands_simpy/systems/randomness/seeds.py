"""Where randomness comes from: a seed and a place are hashed to a key, and a key gives streams.

Saved states and stores rely on these derivations. Changing one changes every observation.
"""

from __future__ import annotations

import secrets
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from rands_simpy import _validate


def checked_seed(seed: object) -> int | None:
    if seed is None:
        return None
    return _validate.whole("seed", seed, 0, "Leave it out for a fresh one.")


def fresh_seed() -> int:
    return secrets.randbits(32)


def run_key(seed: int, place: object) -> bytes:
    """32 bytes that seed everything in one run."""
    return blake2b(f"{seed}/{place}".encode(errors="surrogatepass"), digest_size=32).digest()


def mixed_seed(seed: int, label: object) -> int:
    """A seed independent of ``seed`` and of every other label's. It fits a JSON number."""
    return int.from_bytes(run_key(seed, f"mixed with {label}")[:8], "little") >> 11


class _HashedSeeds(ISpawnableSeedSequence):
    """Does the job of NumPy's SeedSequence in a fifth of the time, which short runs notice."""

    def __init__(self, material: bytes) -> None:
        self._material = material
        self._children = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        digest = blake2b(self._material).digest()
        while len(digest) < 8 * n_words:
            digest += blake2b(digest[-64:]).digest()
        return np.frombuffer(digest, dtype, n_words)

    def spawn(self, n_children: int) -> list[_HashedSeeds]:
        first, self._children = self._children, self._children + n_children
        return [_HashedSeeds(b"%b\0%d" % (self._material, i)) for i in range(first, self._children)]


def stream(key: bytes, name: str) -> np.random.Generator:
    seeds: Any = _HashedSeeds(key + name.encode())
    return np.random.Generator(np.random.PCG64(seeds))
