"""A system's private copy of its parameters, and the copies that its runs get."""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping, Sequence
from itertools import repeat
from types import FunctionType
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.systems.inputs import frames
from rands_simpy.systems.inputs.generators import GLOBAL_GENERATORS, KINDS, Held, held_generators
from rands_simpy.systems.inputs.kinds import is_frame
from rands_simpy.systems.inputs.obstacles import why_not_copied
from rands_simpy.systems.inputs.paths import search
from rands_simpy.systems.inputs.reuse import Memo, Reuse, SharedParts, is_large

_IMMUTABLE = (int, float, complex, str, bytes, type(None), np.number, np.bool_, type, FunctionType)
_PLAIN = frozenset((int, float, bool, str, type(None)))
_CONTAINERS = frozenset((list, tuple, dict))


def checked_params(params: object) -> Params:
    """A private copy of ``params``, so that later changes to the caller's reach no system."""
    if params is None:
        return Params({})
    if not isinstance(params, (dict, Mapping)) or not all(map(isinstance, params, repeat(str))):
        raise _validate.refuse(
            "params", "be a dict of names and values", params, "Make one System for each dict."
        )
    return Params(params)


class Params(dict[str, Any]):
    """A private copy of parameters that knows which of them a run could change.

    ``salt`` sets the seeds of its generators apart from those ``beside`` it in the same system.
    """

    # Parameters that no run can change keep these defaults, and so need no memory for attributes.
    mutable: Sequence[str] = ()
    generators: Sequence[Held] = ()
    _frames: Sequence[Any] = ()  # DataFrames with mutable cells, which must be copied too
    _subject = 'The parameter "{}"'
    _is_large = False
    _reuse: Reuse | None = None

    def __init__(
        self, values: Mapping[str, Any], salt: bytes = b"", beside: Sequence[Held] = ()
    ) -> None:
        super().__init__(values)
        if all(map(_is_immutable, self.values())):
            return
        self.mutable = [name for name, value in self.items() if not _is_immutable(value)]
        memo: Memo = {}
        copies = self._copies(memo)
        if deep := [x for x in _copied(memo) if is_frame(x) and frames.has_mutable_cells(x)]:
            self._frames = deep
            copies = self._copies(memo := {})
            self._frames = [memo[id(frame)] for frame in self._frames]
        self.update(copies)
        self._is_large = is_large([*copies.values(), *_copied(memo)])
        if _CONTAINERS.issuperset(map(type, _copied(memo))):
            return  # plain data holds no generator
        found = self._find_generators()
        given = {id(memo[id(each)]): each for each in _copied(memo) if isinstance(each, KINDS)}
        originals = [given.get(id(each), each) for each in found]
        self.generators = held_generators(found, originals, salt, beside)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_reuse": None}

    def fresh(self, key: bytes, shared: SharedParts | None = None) -> Mapping[str, Any]:
        """One run's parameters: mutable ones are copied, and generators seeded from ``key``."""
        if not self.mutable:
            return self
        memo = {id(held.generator): held.for_run(key) for held in self.generators}
        return self._copies(memo if shared is None else shared.memo | memo)

    def for_replication(self, key: bytes) -> _Loan:
        """A context that gives ``fresh(key)`` in less time, to a run that ends inside it."""
        if self._reuse is None and self._is_large:
            self._reuse = Reuse()
        return _Loan(self, key)

    def generators_by_path(self) -> dict[str, Held]:
        held = {id(each.generator): each for each in self.generators}
        found = search(self, lambda value: id(value) in held) if held else ()
        return {path: held[id(generator)] for path, generator in found}

    def _find_generators(self) -> list[Any]:
        """The generators in the parameters, in the order of copying, which every process shares."""
        found: list[Any] = []
        for kind in KINDS:
            memo: Memo = {id(each): each for each in found}
            self._copies(memo)
            found += [each for each in _copied(memo) if isinstance(each, kind)]
            if not any(isinstance(each, KINDS) for each in _copied(memo)):
                break
        return found

    def _copies_but_for_generators(self, memo: Memo) -> dict[str, Any]:
        memo.update({id(held.generator): held.generator for held in self.generators})
        return self._copies(memo)

    def _copies(self, memo: Memo) -> dict[str, Any]:
        # partial(random.expovariate, 2) must go on drawing from the global generator, not a copy.
        memo.update({id(generator): generator for generator in GLOBAL_GENERATORS})
        for frame in self._frames:
            if memo.get(id(frame)) is None:
                memo[id(frame)] = frames.rebuilt(frame, functools.partial(copy.deepcopy, memo=memo))
        copies = dict(self)
        for name in self.mutable:
            try:
                copies[name] = copy.deepcopy(self[name], memo)
            except Exception as error:
                raise ArgumentError(
                    f"{self._subject.format(name)} cannot be copied for each run. "
                    + why_not_copied(name, self[name], error)
                ) from error
        return copies


class _BoundFunction(Params):
    _subject = "What the function is bound to"


def bound_function(fn: object, params: Params) -> Params:
    """A bound method's object and a partial's arguments are copied as parameters are.

    The result holds the copy of ``fn`` as its one value. For a plain function it is empty.
    """
    if _is_immutable(fn):
        return _NOTHING_BOUND
    name = "self" if getattr(fn, "__self__", fn) is not fn else type(fn).__name__
    return _BoundFunction({name: fn}, b"itself", params.generators)


class _Loan:
    """A context that lends a run its parameters, and then takes back the reusable parts."""

    __slots__ = ("_key", "_params", "_shared")

    def __init__(self, params: Params, key: bytes) -> None:
        self._params, self._key = params, key

    def __enter__(self) -> Mapping[str, Any]:
        params = self._params
        if params._reuse is None:
            return params.fresh(self._key)
        self._shared = params._reuse.take(params._copies_but_for_generators)
        return params.fresh(self._key, self._shared)

    def __exit__(self, *_: object) -> None:
        if self._params._reuse is not None:
            self._params._reuse.give_back(self._shared)


def _is_immutable(value: object) -> bool:
    if type(value) is tuple:
        return _PLAIN.issuperset(map(type, value))
    return isinstance(value, _IMMUTABLE)


def _copied(memo: Memo) -> Sequence[Any]:
    """The originals that ``copy.deepcopy`` copied, each after those that it holds."""
    originals: Sequence[Any] = memo.get(id(memo), ())
    return originals


_NOTHING_BOUND = _BoundFunction({})
