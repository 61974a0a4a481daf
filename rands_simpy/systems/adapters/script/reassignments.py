"""What happens when a script, as it runs, sets a parameter's name again."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import suppress
from types import FrameType
from typing import Any

import simpy

from rands_simpy.systems.adapters.script.execution import ScriptRunner
from rands_simpy.systems.process_tracker import ThreadTracker
from rands_simpy.systems.source import Fault


class Reassignments:
    """For one replication. Given what a line would assign, it returns what to assign."""

    def __init__(self, params: Mapping[str, Any], processes: ThreadTracker) -> None:
        self._params = params
        self._processes = processes
        self._settings: set[str] = set()

    def __call__(self, name: str, value: Any, line: str, setting: bool) -> Any:
        if _clock_has_moved():  # the model's own dynamics: the parameter was the starting value
            return value
        wanted = self._params[name]
        # A literal restates the constant, unless it is first met between two stretches of a run.
        if setting and (line in self._settings or not self._processes.generators):
            self._settings.add(line)
            return wanted
        with suppress(Exception):  # arrays have no truth value
            if value is wanted or value == wanted:
                return value
        raise Fault(
            f'sets "{name}" again in {line}, so that parameter would be lost. Make that line leave '
            f"{name} as it is, or import the model and use System.from_function."
        )


def _clock_has_moved() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code is not simpy.Environment.step.__code__:
        if frame.f_code is ScriptRunner.run.__code__:  # any simulation beyond is the caller's
            return False
        frame = frame.f_back
    return frame is not None and frame.f_locals["self"].now > 0
