"""Variables outside a long run that its model sets at the start, such as ``g.mean = mean``.

Live runs would share them, so a run that finds one changed has to be rebuilt.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Number
from types import ModuleType
from typing import Any

_MOST_ENTRIES = 1000  # a larger dict or object is data, not settings
_assigned: dict[int, set[str]] = {}  # by the id of a module's globals: what starting runs has set


class SharedVariables:
    """One run's view of the variables in its model's module, and in its classes and objects."""

    def __init__(self, model: Any) -> None:
        while isinstance(model, partial):
            model = model.func
        if not inspect.isroutine(model):
            model = model.__init__ if inspect.isclass(model) else type(model).__call__
        self._globals: dict[str, Any] = getattr(model, "__globals__", {})
        self._assigned = _assigned.setdefault(id(self._globals), set())
        self._seen = self._read()

    def started(self) -> None:
        before, self._seen = self._seen, self._read()
        self._assigned.update(_changed(before, self._seen))

    def left(self) -> None:
        if self._assigned:
            self._seen = self._read()

    def disturbed(self) -> str | None:
        """A variable that has changed since this run last left it."""
        if not self._assigned:
            return None
        return min(self._assigned & _changed(self._seen, self._read()), default=None)

    def _read(self) -> dict[str, Any]:
        return dict(self._walk("", self._globals, depth=2))

    def _walk(self, prefix: str, space: Mapping[Any, Any], depth: int) -> Iterator[tuple[str, Any]]:
        for name, value in list(space.items()):
            if str(name).startswith("__"):
                continue
            if isinstance(value, Number | str | None):
                yield f"{prefix}{name}", value
                continue
            yield f"{prefix}{name}", (type(value), id(value))
            if depth and len(inner := self._inside(value)) <= _MOST_ENTRIES:
                yield from self._walk(f"{prefix}{name}.", inner, depth - 1)

    def _inside(self, value: Any) -> Mapping[Any, Any]:
        if isinstance(value, dict):
            return value
        if isinstance(value, ModuleType):  # only those beside the model's file
            folders = (
                os.path.dirname(v.get("__file__") or "") for v in (vars(value), self._globals)
            )
            return vars(value) if len(set(folders)) == 1 and vars(value).get("__file__") else {}
        ours = type(value).__module__.partition(".")[0] == "rands_simpy"  # a System, say
        if ours or inspect.isroutine(value) or type(value).__dictoffset__ == 0:
            return {}
        return getattr(value, "__dict__", {})


def _changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> set[str]:
    return {
        name
        for name in old.keys() | new.keys()
        if old.get(name) is not new.get(name) and old.get(name) != new.get(name)
    }
