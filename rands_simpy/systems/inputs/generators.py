"""The random number generators inside parameters, and the new ones that each run gets.

A plain copy of a generator would give every run the same numbers. A new one's seed follows from the
run's key and the generator's place in the order of copying, so systems that are built alike share
random numbers. Generators that were about to give the same numbers go on doing so.
"""

from __future__ import annotations

import copy
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rands_simpy.systems.randomness import seeds

# The classes are bound here, since a running script has stand-ins for them in np.random.
_Legacy, _Sequence, _Twister, _Default = (
    np.random.RandomState,
    np.random.SeedSequence,
    np.random.MT19937,
    np.random.PCG64,
)
KINDS = (  # each kind may be a working part of those before it
    (random.Random, np.random.Generator, _Legacy),
    np.random.BitGenerator,
    _Sequence,
)
GLOBAL_GENERATORS = (vars(random)["_inst"], vars(np.random.mtrand)["_rand"])


@dataclass(eq=False)
class Held:
    """A generator that a system holds."""

    generator: Any
    salt: bytes  # tells a function's own object from its parameters
    place: int  # in the order of copying
    start: object  # equal for two generators that are about to give the same numbers
    given_seed: object  # the seed that it was made with, if that is known
    state_id: int  # equal for two of the caller's generators that draw from one state
    leader: Held | None = None  # the generator whose numbers it repeats

    @property
    def stream(self) -> object:
        """Equal for generators of two systems that get common random numbers."""
        first = self.leader or self
        kinds = (*KINDS[0], type(first.generator))
        return first.salt, first.place, next(k for k in kinds if isinstance(first.generator, k))

    def for_run(self, key: bytes) -> Any:
        old, first = self.generator, self.leader or self
        if first is self or _seeds_itself(old):
            return _reseeded(old, key + first.salt, f"\0held {first.place}")
        return _repeating(first.for_run(key), old)


def held_generators(
    found: Sequence[Any], originals: Sequence[Any], salt: bytes, others: Sequence[Held]
) -> list[Held]:
    """Describe the generators in a system's inputs, and link those that give the same numbers.

    ``found`` are copies of the caller's ``originals``. They may also be linked to the ``others``.
    """
    # Many scenarios keep the SeedSequence from which they made a generator, and use only one of
    # the two. Such a pair does not count as two generators with one seed.
    spent = {id(getattr(_bits(each), "seed_seq", None)) for each in originals}
    held = [
        Held(new, salt, place, (_start(old), id(old) in spent), _seed(old), id(_bits(old) or old))
        for place, (new, old) in enumerate(zip(found, originals, strict=True))
    ]
    leaders: dict[object, Held] = {}
    states: set[int] = set()
    for each in (*others, *sorted(held, key=_claim_to_lead)):
        if each.state_id not in states:  # two that take turns at one state get different numbers
            states.add(each.state_id)
            leader = leaders.setdefault(each.start, each)
            if leader is not each and _can_repeat(each.generator, leader.generator):
                each.leader = leader
    return held


def _claim_to_lead(held: Held) -> int:
    """A sort key that puts first the kinds of generator whose numbers the others can repeat."""
    return 0 if isinstance(held.generator, _Sequence | random.Random) else 1


def _can_repeat(generator: Any, leader: Any) -> bool:
    """Whether it can take the leader's state. A run's PCG64 does not fit a ``random.Random``."""
    return not (isinstance(generator, random.Random) and isinstance(leader, np.random.Generator))


def _bits(generator: Any) -> Any:
    """The bit generator that one of NumPy's generators draws from, or ``None``."""
    if isinstance(generator, np.random.BitGenerator):
        return generator
    return getattr(generator, "_bit_generator", None)


def _seeds_itself(generator: object) -> bool:
    """Whether it is a subclass of ``random.Random`` with an algorithm of its own."""
    owners = (kind for kind in type(generator).__mro__ if "seed" in vars(kind))
    return isinstance(generator, random.Random) and next(owners) is not random.Random


def _seed(generator: Any) -> object:
    sequence = getattr(_bits(generator), "seed_seq", None)
    if not isinstance(sequence, _Sequence):
        return None
    return type(_bits(generator)), str(sequence.entropy), sequence.spawn_key


def _start(generator: Any) -> object:
    if _seeds_itself(generator):
        return type(generator), repr(generator.getstate()), repr(vars(generator))
    bits = _copy_of_bits(generator)
    return bits.random_raw(4).tobytes(), getattr(generator, "n_children_spawned", 0)


def _copy_of_bits(generator: Any) -> Any:
    """A new bit generator that gives the numbers that ``generator`` is about to."""
    if isinstance(generator, _Sequence):
        return _Default(generator)
    if not isinstance(generator, random.Random):
        old = _bits(generator)
        new = copy.deepcopy(old)
        if old.seed_seq is not None and np.__version__.startswith("1."):
            # Before NumPy 2, a copy gets a fresh SeedSequence, and so spawns other children.
            new = type(old)(copy.deepcopy(old.seed_seq))
            new.state = old.state
        return new
    *words, position = random.Random.getstate(generator)[1]
    bits: Any = _Twister(0)
    bits.state = {"bit_generator": "MT19937", "state": {"key": words, "pos": position}}
    return bits


def _repeating(leader: Any, old: Any) -> Any:
    """A generator of the same kind as ``old``, which gives the numbers of the new ``leader``."""
    if isinstance(leader, _Sequence) and isinstance(old, _Sequence):
        return leader
    bits = _copy_of_bits(leader)
    if isinstance(old, random.Random):
        new, state = copy.copy(old), bits.state["state"]
        random.Random.setstate(new, (3, (*state["key"].tolist(), state["pos"]), None))
        return new
    if isinstance(old, _Sequence):
        return bits.seed_seq
    if isinstance(old, np.random.BitGenerator):
        return bits
    return _Legacy(bits) if isinstance(old, _Legacy) else np.random.Generator(bits)


def _reseeded(old: Any, key: bytes, name: str) -> object:
    if isinstance(old, np.random.Generator):
        return seeds.stream(key, name)
    seed = int.from_bytes(seeds.run_key(0, (key, name))[:16], "little")
    if isinstance(old, random.Random):
        new = copy.copy(old)
        new.seed(seed)
        return new
    return type(old)(seed % 2**32 if isinstance(old, _Legacy) else seed)
