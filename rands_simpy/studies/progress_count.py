"""A count of finished work on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import TypeVar

from rands_simpy import _validate
from rands_simpy._display import duration
from rands_simpy.engine.progress import wanted

_Item = TypeVar("_Item")


def counted(
    items: Iterable[_Item], total: int, noun: str, progress: bool | None
) -> Iterator[_Item]:
    """``items``, with a line that is rewritten on a terminal and repeated now and then in a log."""
    if progress not in (True, False, None):
        raise _validate.refuse("progress", "be True or False", progress)
    if not wanted(progress):
        yield from items
        return
    terminal, began, width = sys.stderr.isatty(), perf_counter(), 0
    due = began + 0.2
    try:
        for done, item in enumerate(items, 1):
            yield item
            if (now := perf_counter()) >= due:
                left = duration((now - began) / done * (total - done))
                line = f"{done:,} of {total:,} {noun} | about {left} left".ljust(width)
                print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
                due, width = now + (0.2 if terminal else 10), len(line) * terminal
    finally:
        if width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)
