"""``map`` on workers, for studies made of independent parts."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

from rands_simpy._errors import ModelError, RandsWarning
from rands_simpy.engine.hangs.watchdog import watching
from rands_simpy.engine.options import Options
from rands_simpy.engine.study import announce
from rands_simpy.engine.workers.arguments import open_pool
from rands_simpy.engine.workers.audit import Audit, first_observations, one_of_each_model
from rands_simpy.engine.workers.backends.pool import Loss, Pool
from rands_simpy.engine.workers.messages import Piece
from rands_simpy.engine.workers.pickling import PackedError
from rands_simpy.engine.workers.retries import TRIES, Retries
from rands_simpy.systems import Driver

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


@contextmanager
def parallel_map(
    fn: Callable[[_Item], _Value],
    items: Sequence[_Item],
    options: Options,
    *,
    drivers: Sequence[Driver] = (),
    named: Callable[[_Item], str] = repr,
    only_on_workers: bool = False,
) -> Iterator[Iterator[_Value]]:
    """``fn(item)`` for each item, with values, warnings and the first error in the items' order.

    ``drivers`` are those that ``fn`` or the items hold: workers must simulate them as the caller
    does. ``named`` describes an item in an error message. A single item is done in this
    process, unless ``only_on_workers``.
    """
    is_worth_sending = only_on_workers or options.executor is not None or len(items) > 1
    if not (options.uses_workers and is_worth_sending):
        with watching(options.timeout):
            yield map(fn, items)
        return

    def value(place: int) -> Any:
        outcome = shares.outcome(place)
        if outcome is None:
            raise ModelError(
                f"A worker died in each of {TRIES} tries at {named(items[place])}. The model may "
                "crash in compiled code, call os._exit or run out of memory. With workers, "
                "select names the system and the replication."
            )
        for message in outcome.warnings:
            announce(message)
        if outcome.error is not None:
            raise outcome.error.unpacked()
        return outcome.value

    def about(share: range) -> str:
        return named(items[share[0]]) if share[0] >= 0 else f'system "{probes[share[0]].name}"'

    probes = one_of_each_model(drivers)
    with (
        watching(options.timeout),
        closing(open_pool(_Mapper(fn, items, probes), drivers, options)) as pool,
        pool.noting_interrupts(),
    ):
        audit = Audit(options.executor, pool.differences)
        shares = _Shares(pool, range(-len(probes), len(items)), options.timeout, about)
        for place in range(-len(probes), 0):
            if (probed := shares.outcome(place)) is not None and probed.error is None:
                audit.note(probes[place], 0, *probed.value)
        shares.hand_out()  # so that the workers do not wait for the audit
        audit.settle()
        yield map(value, range(len(items)))


class _Outcome(NamedTuple):
    value: Any
    error: PackedError | None
    warnings: list[str]
    seconds: float


@dataclass(frozen=True)
class _Mapper:
    fn: Callable[[Any], object]
    items: Sequence[Any]
    probes: Sequence[Driver]  # for the audit; they have the negative places

    def __call__(self, places: range) -> list[_Outcome]:
        return [*map(self._outcome, places)]

    def _outcome(self, place: int) -> _Outcome:
        value: object = None
        error, ours, began = None, [], perf_counter()
        show = warnings.showwarning

        def keep_ours(message: Any, category: type[Warning], *where: Any) -> None:
            if issubclass(category, RandsWarning):
                ours.append(str(message))
            else:
                show(message, category, *where)

        with warnings.catch_warnings():
            warnings.simplefilter("always", RandsWarning)
            warnings.showwarning = keep_ours  # type: ignore[assignment]
            try:
                if place < 0:
                    value = first_observations(self.probes[place])
                else:
                    value = self.fn(self.items[place])
            except Exception as raised:
                error = PackedError.of(raised)
        return _Outcome(value, error, ours, perf_counter() - began)


class _Shares:
    """Hands out runs of items, each worth a task's time, and keeps what comes back."""

    def __init__(
        self, pool: Pool, places: range, timeout: float | None, about: Callable[[range], str]
    ) -> None:
        self._about = about
        self._pool = pool
        self._timeout = timeout
        self._left = places
        self._retries = (
            Retries()
        )  # it works on pieces, so a share is treated as a piece of system 0
        self._outcomes: dict[int, _Outcome | None] = {}
        self._timed, self._seconds = 0, 0.0

    def outcome(self, place: int) -> _Outcome | None:
        """``None`` if the item kills every worker that tries it."""
        while place not in self._outcomes:
            self.hand_out()
            for event in self._pool.wait():
                if isinstance(event, Loss):
                    if event.stuck is not None:
                        error = PackedError.of(event.stuck.timeout_error(self._timeout or 0))
                        failed = _Outcome(None, error, [], 0.0)
                        self._outcomes.update(dict.fromkeys(event.requests.pop(0), failed))
                    for share in event.requests:
                        self._lost(share)
                    continue
                self._outcomes.update(zip(event.request, event.value, strict=True))
                if event.request[0] >= 0:  # a probe says nothing of an item's time
                    self._timed += len(event.value)
                    self._seconds += sum(outcome.seconds for outcome in event.value)
        return self._outcomes.pop(place)

    def hand_out(self) -> None:
        for lane, calls in self._pool.lanes.items():
            if not calls and (share := self._next_share()):
                self._pool.submit(lane, share, self._about)

    def _next_share(self) -> range:
        if pieces := self._retries.take():
            ((_, start, n),) = pieces
            return range(start, start + n)
        worth = int(4 * self._pool.task_seconds * self._timed / (self._seconds or 1))
        size = max(min(worth, len(self._left) // (2 * len(self._pool.lanes))), 1)
        share, self._left = self._left[:size], self._left[size:]
        return share

    def _lost(self, share: range) -> None:
        given_up = self._retries.lose([Piece(0, share.start, len(share))], ran_alone=True)
        if given_up is not None:
            self._outcomes[given_up.start] = None
