"""Raising an ``Interruption`` in the thread that runs a model.

A signal also ends a sleep or a wait, but Python handles signals only in the main thread, and
Windows has none to spare. Elsewhere the exception is set on the thread, which raises it when it
next runs Python code. Neither way reaches into compiled code.
"""

from __future__ import annotations

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

from rands_simpy._paths import is_library_file
from rands_simpy.systems import under_way
from rands_simpy.systems.under_way import Interruption

_NEEDED = ("SIGVTALRM", "setitimer", "pthread_kill")


class RepeatedInterruption(Interruption):
    """For a model that caught the first. It is raised again in the handler that catches it."""

    def __init__(self, *args: object) -> None:  # this runs in the model's thread
        super().__init__(*args)
        frame = sys._getframe().f_back
        while frame is not None and _is_overrun():
            if not is_library_file(frame.f_code.co_filename):
                frame.f_trace = _raise_at_next_line
                sys.settrace(lambda *_: None)
                break
            frame = frame.f_back


def _raise_at_next_line(frame: FrameType, event: str, _: object) -> Any:
    if event == "line" and _is_overrun():
        raise Interruption
    return _raise_at_next_line if event == "exception" else None


def _is_overrun(thread: int | None = None) -> bool:
    watcher = under_way.watchers.get(thread or threading.get_ident())
    simulation = None if watcher is None else watcher.simulation
    return simulation is not None and simulation.overrun is not None


class Interrupter:
    """For the thread that makes it. ``due`` gives the exception to raise there now, if any."""

    def __init__(self, due: Callable[[], type[Interruption] | None], period: float) -> None:
        self._due = due
        self._thread = threading.get_ident()
        self._trace = sys.gettrace()
        self._sent: type[Interruption] | None = None
        self._has_signal = (
            threading.current_thread() is threading.main_thread()
            and all(hasattr(signal, name) for name in _NEEDED)
            and signal.getsignal(signal.SIGVTALRM) in (signal.SIG_DFL, signal.SIG_IGN)
        )
        if self._has_signal:  # it is not SIGALRM, which models and test runners use themselves
            signal.signal(signal.SIGVTALRM, self._handle)
            # The timer serves where no other thread gets a turn, as in a regular expression.
            signal.setitimer(signal.ITIMER_VIRTUAL, period, period)

    def interrupt_if_due(self) -> None:
        """From another thread."""
        if (exception := self._due()) is None:
            return
        if self._has_signal:
            self._sent = exception
            signal.pthread_kill(self._thread, signal.SIGVTALRM)
        elif _may_raise_in(sys._current_frames().get(self._thread)) and _is_overrun(self._thread):
            thread = ctypes.c_ulong(self._thread)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(exception))

    def _handle(self, _: int, frame: FrameType | None) -> None:
        exception, self._sent = self._sent or self._due(), None
        if exception is not None and _is_overrun() and _may_raise_in(frame):
            raise exception

    def close(self) -> None:
        if self._has_signal:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, signal.SIG_IGN)  # or a late signal would kill us
        if sys.gettrace() is not self._trace:
            sys.settrace(self._trace)


def _may_raise_in(frame: FrameType | None) -> bool:
    """Not while a simulation is being closed, which must not be left half done."""
    while frame is not None and is_library_file(frame.f_code.co_filename):
        if frame.f_code is under_way.Simulation.__exit__.__code__:
            return False
        frame = frame.f_back
    return True
