"""Uses the unchanged parts of one copy of a large input for run after run.

``copy.deepcopy`` takes from its memo whatever is there already. So each run's copy is made with a
memo that holds the parts to use again, once a ``Watch`` has shown that they are as they were. A run
is never given a changed part, so nothing has to be run twice, and the choice between reuse and
copying, which depends on earlier runs, cannot alter an observation.
"""

from __future__ import annotations

import gc
import math
import sys
import time
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from rands_simpy.systems.inputs import frames, pages
from rands_simpy.systems.inputs.graph import Graph
from rands_simpy.systems.inputs.kinds import is_frame
from rands_simpy.systems.inputs.watch import Watch, contents
from rands_simpy.systems.randomness import global_generators

Memo: TypeAlias = dict[int, Any]  # as in copy.deepcopy: the copy of each original, by its id
Copier: TypeAlias = Callable[[Memo], Mapping[str, Any]]

_FEWEST_ITEMS = 300  # a smaller input is copied in about a tenth of a millisecond
_SET_UP_COST = 8  # a new SharedParts takes up to about as long as this many copies
_FREE_SET_UPS = 3
_SPENT_ON_RETRIES = 0.05  # the share of the time for copying that further set-ups may add
_MOST_BYTES = 500_000_000  # once the shared parts in this process take more, none are added
_IDLE_SECONDS = 30  # after which a system's parts make way for another's
_in_use: weakref.WeakSet[Reuse] = weakref.WeakSet()


def is_large(objects: Iterable[Any]) -> bool:
    """Whether copying them takes long enough to be worth avoiding."""
    if sys.implementation.name != "cpython":  # a Watch reads the memory of its objects
        return False
    return Graph(objects, enough=_FEWEST_ITEMS).size >= _FEWEST_ITEMS


class Reuse:
    """Learns which parts of one system's inputs the model changes, so only those are copied."""

    def __init__(self) -> None:
        self._shared: SharedParts | None = None
        self._changing: set[int] = set()  # the ids of originals
        self._credit: float = _FREE_SET_UPS * _SET_UP_COST  # copies saved, which pay for set-ups
        self._last_used = 0.0

    def take(self, copier: Copier) -> SharedParts | None:
        """The reusable parts for the next run, if any. No other gets them until ``give_back``."""
        shared, self._shared = self._shared, None
        if shared is not None and (changed := shared.changed()):
            if shared.uses < _SET_UP_COST:  # a rare change is cheaper to repair than to avoid
                self._changing |= changed
            shared = None
        if shared is None and self._credit >= _SET_UP_COST and self._has_room():
            shared = _set_up(copier, self._changing)
            self._credit -= _SET_UP_COST if shared else math.inf
        if shared is None:
            self._credit += _SPENT_ON_RETRIES
        else:
            self._credit = min(self._credit + bool(shared.uses), _FREE_SET_UPS * _SET_UP_COST)
            shared.uses += 1
        return shared

    def give_back(self, shared: SharedParts | None) -> None:
        self._shared, self._last_used = shared, time.monotonic()
        if shared is not None:
            _in_use.add(self)

    @staticmethod
    def _has_room() -> bool:
        others = [(each, each._shared.nbytes) for each in _in_use if each._shared]
        total = sum(nbytes for _, nbytes in others)
        for each, nbytes in others:
            if total > _MOST_BYTES and each._last_used < time.monotonic() - _IDLE_SECONDS:
                each._shared, total = None, total - nbytes
        return total <= _MOST_BYTES


def _set_up(copier: Copier, changing: set[int]) -> SharedParts | None:
    """Make the reusable parts. ``None`` if there are few, or if copying draws random numbers."""
    before = global_generators.get_plain_state()
    try:
        shared = SharedParts(copier, changing)
        if shared.size < _FEWEST_ITEMS or global_generators.get_plain_state() != before:
            return None
    finally:
        global_generators.set_state(before)
    shared.changed()  # counts the references, now that those of the set-up are gone
    return shared


class SharedParts:
    """Copies of all the parts that hold nothing which is ``changing`` or cannot be watched."""

    def __init__(self, copier: Copier, changing: set[int]) -> None:
        self.uses = 0
        memo, graph = _working_copy(copier)
        self._originals = memo.pop(id(memo), None)  # kept alive, since their ids are keys
        unfit = graph.holders_of([*graph.opaque, *(id(memo[i]) for i in changing if i in memo)])
        fit = {i: part for i, part in graph.objects.items() if i not in unfit}
        # A tuple of constants is its own copy, so deepcopy leaves it out of the memo.
        offered = _NotingMemo({i: part for i, part in fit.items() if type(part) is tuple})
        offered.update({i: part for i, part in memo.items() if id(part) in fit})
        offered.used = {}
        candidates = set(offered)
        copier(offered)
        self.memo = {i: part for i, part in offered.used.items() if i in candidates}
        self._graph = Graph(self.memo.values())
        self._original = {
            id(part): i for i, part in memo.items() if id(part) in self._graph.objects
        }
        self._watch = Watch(self._graph.objects.values())
        self.size, self.nbytes = self._graph.size, self._graph.nbytes

    def changed(self) -> set[int] | None:
        """The ids of the originals whose copies are no longer as good as new, if there are any."""
        spoilt = self._watch.changed()
        if not spoilt and self._watch.retained():
            state = global_generators.get_state()
            gc.collect(1)  # the references may be those of the last run's garbage
            global_generators.set_state(state)
            spoilt = self._watch.changed() or self._watch.retained()
        if not spoilt:
            return None
        holders = self._graph.holders_of(map(id, spoilt))
        return {self._original.get(i, i) for i in holders}


def _working_copy(copier: Copier) -> tuple[Memo, Graph]:
    """A deep copy in which writes to large arrays are tracked: its memo, and its objects."""
    memo: Memo = {}
    copies = copier(memo)
    large = {id(each): each for each in memo.get(id(memo), ()) if _has_large_array(each)}
    if large:
        del copies
        memo = {i: _tracked(each) for i, each in large.items()}
        memo[id(memo)] = [*large.values()]
        copies = copier(memo)
    # The memo leads to what lies inside an object that cannot be watched, such as a partial.
    return memo, Graph([*copies.values(), *(part for i, part in memo.items() if i != id(memo))])


def _has_large_array(value: Any) -> bool:
    arrays = contents(value) or () if is_frame(value) else [value]
    return any(
        type(each) is np.ndarray and each.nbytes >= pages.LARGE and not each.dtype.hasobject
        for each in arrays
    )


def _tracked(value: Any) -> Any:
    if is_frame(value):
        return frames.rebuilt(value, pages.tracked_copy)
    return pages.tracked_copy(value)


class _NotingMemo(dict[int, Any]):
    """A memo that notes which of its entries are asked for."""

    used: Memo

    def __getitem__(self, key: int) -> Any:
        part = self.used[key] = super().__getitem__(key)
        return part

    def get(self, key: int, default: Any = None) -> Any:
        if key not in self:
            return default
        return self[key]
