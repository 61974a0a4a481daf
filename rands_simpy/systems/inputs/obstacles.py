"""Which attributes of an object keep it from being copied, or from being run again."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from rands_simpy._display import listed
from rands_simpy.systems.inputs.paths import parts, search

_SIMPY = (simpy.Environment, simpy.Event, BaseResource)
_MOST_NAMED = 12
_DEEPEST = 30
_PASS_A_NEW_ONE = (
    "Pass an object that has not been run, and let the model make its environment, resources and "
    "processes."
)


def why_not_copied(path: str, value: object, error: Exception) -> str:
    """Sentences that name the parts of ``value`` that cannot be copied, and the fix."""
    found = dict(islice(_uncopyable(path, value, {}), _MOST_NAMED))
    if used := [name for name, part in found.items() if isinstance(part, _SIMPY)]:
        return f"A SimPy run is still held in {listed(used)}. {_PASS_A_NEW_ONE}"
    return (
        f"The obstacle is {listed(list(found))} ({error}). Pass plain data, and build that part "
        "inside the model."
    )


def _uncopyable(path: str, value: Any, holders: dict[int, Any]) -> Iterator[tuple[str, Any]]:
    """The innermost parts of ``value`` that cannot be copied, with their paths.

    ``holders`` are the objects that lead to ``value``. A part is not blamed for referring to them.
    """
    holders = holders | {id(value): value}
    blamed = False
    if not isinstance(value, _SIMPY) and len(holders) < _DEEPEST:
        for inner, part in parts(path, value):
            try:
                copy.deepcopy(part, dict(holders))
            except Exception:
                blamed = True
                yield from _uncopyable(inner, part, holders)
                if isinstance(value, list | tuple):  # the other items are likely to be alike
                    break
    if not blamed:
        yield path, value


def advice_if_used(named: Mapping[str, Any]) -> str | None:
    """For a run that failed: sentences on the environments that it was given after their run."""
    found = search(named, lambda value: isinstance(value, simpy.Environment))
    if used := [path for path, env in found if env.now]:
        return f"It was given a SimPy run that had begun, in {listed(used)}. {_PASS_A_NEW_ONE}"
    return None
