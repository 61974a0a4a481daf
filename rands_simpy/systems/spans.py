"""``sim.span``: the time that a block of a model takes, including blocks that outlast the run."""

from __future__ import annotations

import math
from collections.abc import Callable

import simpy

from rands_simpy.systems.accumulators import Accumulators


class Span:
    """One pass through a ``with sim.span(name):`` block."""

    __slots__ = ("_given", "_spans", "name", "since")

    def __init__(self, spans: Spans, name: str, since: float | None) -> None:
        self._spans, self.name, self._given = spans, name, since

    def __enter__(self) -> None:
        self.since = self._spans.env._now if self._given is None else self._given
        self._spans.enter(self)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not GeneratorExit:  # which means that the run is over, and is being closed
            self._spans.leave(self)


class Spans:
    """The open spans of one run."""

    def __init__(
        self,
        env: simpy.Environment,
        accumulators: Accumulators,
        record: Callable[[str, float], None],
        until: float | None,
    ) -> None:
        self.open: dict[Span, None] = {}
        self.names: dict[str, None] = {}
        self.on_last_close: Callable[[], None] | None = None  # called after the end only
        self.env, self._accumulators, self._record = env, accumulators, record
        self._in_long_run = until == math.inf
        self._late: dict[str, list[float]] | None = None  # those that closed after the end

    def enter(self, span: Span) -> None:
        if self._late is None:
            self.open[span] = self.names[span.name] = None

    def leave(self, span: Span) -> None:
        if span not in self.open:
            return
        del self.open[span]
        duration = float(self.env._now - span.since)
        if self._late is not None:
            self._late.setdefault(span.name, []).append(duration)
            if not self.open and self.on_last_close is not None:
                self.on_last_close()
        elif self._in_long_run or self._is_after_warmup(span):
            self._record(span.name, duration)

    def _is_after_warmup(self, span: Span) -> bool:
        return max(span.since, 0) >= self._accumulators.start

    def metric_names(self) -> set[str]:
        return {*self.names, *(f"{name}.unfinished" for name in self.names)}

    def end_run(self) -> None:
        """From now on, follow only the spans that began after the warm-up and are still open."""
        self._late = {}
        self.open = {span: None for span in self.open if self._is_after_warmup(span)}

    def after_end(self, now: float) -> dict[str, tuple[list[float], int]]:
        """By name, the lengths of the spans that were open at the end, and how many still are.

        A span that is still open counts at its length at the time ``now``.
        """
        late = self._late or {}
        found = {name: list(late.get(name, ())) for name in self.names}
        unfinished = dict.fromkeys(self.names, 0)
        for span in self.open:
            if self._is_after_warmup(span):
                found[span.name].append(float(now - span.since))
                unfinished[span.name] += 1
        return {name: (found[name], unfinished[name]) for name in self.names}
