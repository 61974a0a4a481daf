"""A thread that calls a function at intervals, and serves one short study after another."""

from __future__ import annotations

import _thread
import os
from collections.abc import Callable
from time import sleep

_idle: dict[Ticker, bool] = {}  # popping is atomic, so only one thread can claim a ticker
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class Ticker:
    """Starting and waking a thread can take a millisecond, which a short study would notice.

    So a ticker that is released sleeps on. It ends at its next tick, unless it has been claimed.
    """

    def __init__(self, period: float) -> None:
        self._period, self._is_alive = period, True
        self._call: Callable[[], None] | None = None
        _thread.start_new_thread(self._run, ())  # a threading.Thread is waited for as it starts

    @classmethod
    def calling(cls, call: Callable[[], None], period: float) -> Ticker:
        idle = (each for each in list(_idle) if each._period == period and _idle.pop(each, False))
        ticker = next(idle, None) or cls(period)
        ticker._call = call
        return ticker

    def release(self) -> None:
        self._call = None
        if self._is_alive:
            _idle[self] = True

    def _run(self) -> None:
        try:
            while True:
                sleep(self._period)
                if _idle.pop(self, False):
                    return
                self._tick()
        finally:
            self._is_alive = False

    def _tick(self) -> None:
        if (call := self._call) is not None:
            call()
