"""Whether a store's observations are the ones that today's systems would give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.engine.diagnostics import listed
from rands_simpy.systems import System
from rands_simpy.systems.state import differences

_QUICK_SECONDS = 0.02  # a system's check goes on for about this long
_PATIENCE_SECONDS = 30.0  # after this, only one system of each model is checked
_LONGEST_STRETCH = 4096
_MOST_RERUN = 20


def changed_definitions(stored: Mapping[str, Any], systems: Sequence[System]) -> str | None:
    """The difference, if any. Adding systems is none, and nor is leaving some out."""
    current = {system.name: system._source.definition() for system in systems}
    for name, definition in current.items():
        if name in stored and (changed := differences(stored[name], definition)):
            return f'for system "{name}", {"; ".join(changed)}'
    gone = [name for name in stored if name not in current]
    new = [name for name in current if name not in stored]
    if gone and new:
        return f"it has {listed(gone)} where this study has {listed(new)}"
    return None


class Rerun:
    """Simulates a few stored observations again, to find a model that has been edited."""

    def __init__(self) -> None:
        self._began = perf_counter()
        self._models: set[str] = set()

    def difference(
        self, system: System, values: Floats, others: Mapping[str, Floats], tuned: Any
    ) -> str | None:
        source = system._source
        if perf_counter() - self._began > _PATIENCE_SECONDS and source.label in self._models:
            return None
        self._models.add(source.label)
        copy = system._copy(system.seed)
        copy._cursor = source.cursor(system.seed)
        copy._cursor.load({"tuned": tuned})
        began = perf_counter()
        repeats = len(np.unique(values[:100])) < len(values[:100])  # so one match proves little
        try:
            for start, n in self._stretches(system, values, repeats=repeats):
                copy._count = start
                block = copy._draw(n)
                if block.error is not None:
                    raise block.error
                pairs = {"": (values[start : start + n], block.values)}
                for name in () if source.long_run else sorted(others.keys() & block.others.keys()):
                    pairs[f'"{name}" in '] = others[name][start : start + n], block.others[name]
                for what, (old, new) in pairs.items():
                    for j in np.flatnonzero((old != new) & ~np.isnan(old)).tolist():
                        return (
                            f'{what}observation {start + j + 1} of system "{system.name}" was '
                            f"{float(old[j])!r} and is now {float(new[j])!r}, so the model has "
                            "been edited, or does not repeat itself"
                        )
                if perf_counter() - began > _QUICK_SECONDS * (25 if repeats else 1):
                    break
        finally:
            copy._close()
        return None

    def _stretches(self, system: System, values: Floats, *, repeats: bool) -> list[tuple[int, int]]:
        source, count = system._source, len(values)
        if source.size is not None:
            return [(0, min(count, source.size))]
        if not source.long_run:
            # The most unusual replications exercise the most of a model.
            order = np.argsort(-abs(values - np.median(values)), kind="stable")
            chosen = [order[0], count - 1, *order[1 : _MOST_RERUN if repeats else 2]]
            return [(j, 1) for j in dict.fromkeys(map(int, chosen))]
        edges = [0, *(min(8**power, count, _LONGEST_STRETCH) for power in range(5))]
        return [(a, b - a) for a, b in pairwise(edges) if b > a]
