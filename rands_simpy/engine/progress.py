"""The progress line: rewritten in place on a terminal or in a notebook, and repeated in a log."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from time import perf_counter
from typing import TypeVar

from rands_simpy._display import duration, rounded_up
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Decision

_PERIOD, _LOG_PERIOD = 0.2, 10.0  # seconds between updates
_BOUND_PATIENCE = 30  # the bound is found again only after so many times as long as that took
_Item = TypeVar("_Item")


class ProgressLine:
    """A context. ``describe(seconds so far)`` words the line, and is called only when it is due."""

    def __init__(self, describe: Callable[[float], str], wanted: bool | None) -> None:
        """If ``wanted`` is ``None``, the line is shown only on a terminal or in a notebook."""
        if wanted is None:
            wanted = _in_notebook() or bool(sys.stderr and sys.stderr.isatty())
        self.shown = wanted
        self._describe = describe
        self._began = perf_counter()
        self._due = self._began + _PERIOD  # quick work shows nothing
        self._output: _Notebook | _StandardError | None = None

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *_: object) -> None:
        if self._output is not None:
            self._output.close()

    def update(self, *_: object) -> None:
        now = perf_counter()
        if not self.shown or now < self._due:
            return
        if self._output is None:
            self._output = _Notebook() if _in_notebook() else _StandardError()
        self._output.show(self._describe(now - self._began))
        self._due = now + self._output.period


def _in_notebook() -> bool:
    """Whether this is a Jupyter kernel. It imports nothing, since a kernel has IPython loaded."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_shell is not None and getattr(get_shell(), "kernel", None) is not None


class _Notebook:
    """One output of the cell, which each line replaces. It needs no widgets."""

    def __init__(self) -> None:
        self.period = _PERIOD
        # It starts empty, so a console that cannot update an output is left with no stale line.
        self._handle = import_module("IPython.display").DisplayHandle()
        self._handle.display({"text/plain": ""}, raw=True)

    def show(self, line: str) -> None:
        self._handle.update({"text/plain": line}, raw=True)

    def close(self) -> None:
        self.show("")


class _StandardError:
    """A line that is rewritten on a terminal. A log gets a new one, less often."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True)
        self.period = _PERIOD if console.is_terminal else _LOG_PERIOD
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._live.start()

    def show(self, line: str) -> None:
        from rich.text import Text

        if self._live.console.is_terminal:
            self._live.update(Text(line, no_wrap=True, overflow="crop"), refresh=True)
        else:
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._live.stop()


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
