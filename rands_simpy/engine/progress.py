"""The progress line on standard error: rewritten on a terminal, and repeated in a log."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter
from typing import TYPE_CHECKING, TypeVar

from rands_simpy._display import duration, rounded_up
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Decision

if TYPE_CHECKING:
    from rich.live import Live

_PERIOD, _LOG_PERIOD = 0.2, 10.0  # seconds between updates
_BOUND_PATIENCE = 30  # times as long as finding the bound took, before it is found again
_Item = TypeVar("_Item")


class ProgressLine:
    """A context. ``describe(seconds so far)`` words the line, and is called only when it is due."""

    def __init__(self, describe: Callable[[float], str], wanted: bool | None) -> None:
        """If ``wanted`` is ``None``, the line is shown only on a terminal."""
        self.shown = bool(sys.stderr and sys.stderr.isatty()) if wanted is None else wanted
        self._describe = describe
        self._began = perf_counter()
        self._due = self._began + _PERIOD  # quick work shows nothing
        self._live: Live | None = None

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live is not None:
            self._live.stop()

    def update(self, *_: object) -> None:
        now = perf_counter()
        if not self.shown or now < self._due:
            return
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if self._live is None:
            self._live = Live(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._live.start()
        line = self._describe(now - self._began)
        if self._live.console.is_terminal or self._live.console.is_jupyter:
            self._live.update(Text(line, no_wrap=True, overflow="crop"), refresh=True)
            self._due = now + _PERIOD
        else:
            print(line, file=sys.stderr, flush=True)
            self._due = now + _LOG_PERIOD


def of_study(study: Study, interim: Callable[[], Decision | None]) -> ProgressLine:
    """A line that follows ``study``: the systems left, any bound, the samples and their rate."""
    table, ledger = study.table, study.ledger
    decision: Decision | None = None
    due = 0.0

    def standing(seconds: float) -> str:
        nonlocal decision, due
        if study.anytime and seconds >= due and table.used.min():
            began = perf_counter()
            decision = interim()
            due = seconds + _BOUND_PATIENCE * (perf_counter() - began)
        if decision is None or not decision.guaranteed or decision.within is None:
            return f"{table.in_contention.sum():,} of {table.k:,} systems left"
        left = table.in_contention.sum() if decision.kept is None else len(decision.kept)
        return f"within {rounded_up(decision.within):g} | {left:,} of {table.k:,} systems left"

    def describe(seconds: float) -> str:
        return (
            f"{standing(seconds)} | {ledger.samples:,} samples | {ledger.switches:,} switches | "
            f"{(ledger.samples - ledger.reused) / seconds:,.1f} samples/s | {duration(seconds)}"
        )

    line = ProgressLine(describe, study.options.progress)
    if line.shown:
        study.listeners.append(line.update)
    return line


def counted(items: Iterable[_Item], total: int, noun: str, wanted: bool | None) -> Iterator[_Item]:
    """``items``, with a line that counts them."""
    done = 0

    def describe(seconds: float) -> str:
        left = duration(seconds / done * (total - done))
        return f"{done:,} of {total:,} {noun} | about {left} left"

    with ProgressLine(describe, wanted) as line:
        for item in items:
            yield item
            done += 1
            line.update()
