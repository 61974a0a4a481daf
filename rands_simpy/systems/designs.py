"""Designs: how runs of a model become observations."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal, TypeAlias

from rands_simpy import _validate

MAX_EVENTS = 2_000_000


def _warmup(value: object) -> float | str:
    if isinstance(value, str) and value == "auto":
        return value
    return _validate.non_negative("warmup", value, 'It is the time to delete, or "auto".')


@dataclass(frozen=True)
class Replications:
    """One observation is the metric of one run over [warmup, until).

    ``until=None`` runs until no event is left, or until the model's process returns the metric.
    ``batch_size`` averages that many runs into one observation, which tames skewed output.
    ``cooldown`` is the longest that a run goes on after ``until`` so that open spans can close: by
    default, as long again as the run.
    ``max_events`` stops a run that has no ``until`` and never ends, or whose clock stands still.
    """

    until: float | None = None
    warmup: float | Literal["auto"] = 0
    _: KW_ONLY
    batch_size: int = 1
    max_events: int = MAX_EVENTS
    cooldown: float | None = None

    def __post_init__(self) -> None:
        if self.until is not None:
            until = _validate.positive("until", self.until, "It is the time at which a run ends.")
            object.__setattr__(self, "until", until)
        object.__setattr__(self, "warmup", _warmup(self.warmup))
        object.__setattr__(self, "batch_size", _validate.whole("batch_size", self.batch_size, 1))
        object.__setattr__(self, "max_events", _validate.whole("max_events", self.max_events, 1))
        if self.cooldown is not None:
            hint = "It is the longest that a run goes on after until, for open spans to close."
            if self.until is None:
                raise _validate.refuse("until", "be given with a cooldown", None, hint)
            object.__setattr__(
                self, "cooldown", _validate.non_negative("cooldown", self.cooldown, hint)
            )
        if self.warmup == "auto":
            if self.until is None:
                raise _validate.refuse("until", 'be given with warmup="auto"', None)
        elif self.until is not None and self.warmup >= self.until:
            raise _validate.refuse(
                "warmup",
                f"be shorter than the run (until={self.until:g})",
                self.warmup,
                "until counts from time 0 and includes the warm-up.",
            )


@dataclass(frozen=True)
class SteadyState:
    """Observations come from one long run, after ``warmup`` time units.

    Each is the mean of ``batch_size`` consecutive raw values. A raw value is one value given to
    ``sim.record`` or, with ``interval``, the metric over one time window of that length.
    ``cycle`` is the length of a day or week that repeats. A raw value then covers one whole cycle,
    or as many as it takes to cover ``interval``.
    ``max_events`` stops a run that goes that long without a value, or whose clock stands still.
    """

    warmup: float | Literal["auto"] = 0
    interval: float | None = None
    batch_size: int | Literal["auto"] = 1
    _: KW_ONLY
    max_events: int = MAX_EVENTS
    cycle: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warmup", _warmup(self.warmup))
        if self.interval is not None:
            hint = "It is the length of one time window."
            object.__setattr__(
                self, "interval", _validate.positive("interval", self.interval, hint)
            )
        if self.cycle is not None:
            hint = "It is the length of the day or week that repeats, in the model's time units."
            object.__setattr__(self, "cycle", _validate.positive("cycle", self.cycle, hint))
        if self.batch_size != "auto":
            size = _validate.whole("batch_size", self.batch_size, 1, 'It may also be "auto".')
            object.__setattr__(self, "batch_size", size)
        object.__setattr__(self, "max_events", _validate.whole("max_events", self.max_events, 1))


Design: TypeAlias = Replications | SteadyState


def window_length(design: SteadyState) -> float | None:
    """The time that one raw value covers, unless raw values are recorded one by one."""
    if design.cycle is None:
        return design.interval
    cycles = (design.interval or design.cycle) / design.cycle
    return design.cycle * max(math.ceil(cycles - 1e-9), 1)


def deciding_fields(design: Design) -> dict[str, Any]:
    """The fields that decide the observations. Stores and states hold them.

    A keyword that is left unset is left out, so that adding one changes nothing that is stored.
    """
    return {
        field.name: getattr(design, field.name)
        for field in fields(design)
        if field.name != "max_events"
        and not (field.kw_only and getattr(design, field.name) is None)
    }
