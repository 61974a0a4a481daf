"""The running totals behind ``sim.record``, ``sim.level`` and ``sim.add``.

A run is measured in time windows, of which a replication has only one. Each accumulator keeps the
current window apart from the earlier ones, and has the same methods:

- ``add`` takes in what the model reports;
- ``read`` gives the metric over the current window, or NaN if it has no value;
- ``totals`` gives the numerator and the denominator of the metric over all the windows;
- ``next_window`` starts a window, and ``reset`` forgets everything so far;
- ``save`` gives the constructor's arguments. Saved states hold them, so their order is fixed.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar, cast

from rands_simpy.systems.source import Fault

_NEXT_TO_NOTHING = 1e-12  # a smaller share of available time is a rounding error, and means 0


class Tally:
    """The mean of recorded values."""

    __slots__ = ("count", "earlier_count", "earlier_total", "total")
    zero_if_unreported = False

    def __init__(
        self, total: float = 0.0, count: int = 0, earlier_total: float = 0.0, earlier_count: int = 0
    ) -> None:
        self.total, self.count = total, count
        self.earlier_total, self.earlier_count = earlier_total, earlier_count

    @classmethod
    def of(cls, values: Sequence[float]) -> Tally:
        tally = cls()
        for value in values:
            tally.add(value)
        return tally

    @classmethod
    def pooled(cls, tallies: Sequence[Tally]) -> Tally:
        return cls(sum(tally.total for tally in tallies), sum(tally.count for tally in tallies))

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else math.nan

    def add(self, value: float) -> None:
        self.total += value
        self.count += 1

    def read(self, now: float, length: float) -> float:
        return self.mean

    def totals(self, now: float, length: float) -> tuple[float, float]:
        return self.earlier_total + self.total, self.earlier_count + self.count

    def next_window(self, now: float) -> None:
        self.earlier_total += self.total
        self.earlier_count += self.count
        self.total, self.count = 0.0, 0

    def reset(self, now: float) -> None:
        self.total = self.earlier_total = 0.0
        self.count = self.earlier_count = 0

    def save(self) -> list[float]:
        return [self.total, self.count, self.earlier_total, self.earlier_count]


class TimeAverage:
    """The time-weighted mean of a level. ``area`` is its integral up to the time ``since``."""

    __slots__ = ("area", "earlier_area", "level", "since")
    zero_if_unreported = True

    def __init__(
        self, area: float = 0.0, level: float = 0.0, since: float = 0.0, earlier_area: float = 0.0
    ) -> None:
        self.area, self.level, self.since, self.earlier_area = area, level, since, earlier_area

    def add(self, level: float, now: float) -> None:
        if level != self.level:
            now = float(now)
            self.area += self.level * (now - self.since)
            self.level = float(level)
            self.since = now

    def read(self, now: float, length: float) -> float:
        return (self.area + self.level * (now - self.since)) / length

    def totals(self, now: float, length: float) -> tuple[float, float]:
        return self.earlier_area + self.area + self.level * (now - self.since), length

    def next_window(self, now: float) -> None:
        self.earlier_area = self.earlier_area + self.area + self.level * (now - self.since)
        self.area, self.since = 0.0, now

    def reset(self, now: float) -> None:
        """Forget the area so far, but keep the current level."""
        self.area, self.since, self.earlier_area = 0.0, now, 0.0

    def save(self) -> list[float]:
        return [self.area, self.level, self.since, self.earlier_area]


class Utilisation(TimeAverage):
    """Busy time over available time. Both are in units of the resource's first capacity.

    ``extra`` is the capacity above or below that one, which is 0 unless the capacity changes.
    """

    __slots__ = ("extra",)

    def __init__(self, *saved: float) -> None:
        super().__init__(*saved[:4])
        self.extra = TimeAverage(*saved[4:])

    def read(self, now: float, length: float) -> float:
        available = 1 + self.extra.read(now, length)
        return 0.0 if available <= _NEXT_TO_NOTHING else super().read(now, length) / available

    def totals(self, now: float, length: float) -> tuple[float, float]:
        return super().totals(now, length)[0], length + self.extra.totals(now, length)[0]

    def next_window(self, now: float) -> None:
        super().next_window(now)
        self.extra.next_window(now)

    def reset(self, now: float) -> None:
        super().reset(now)
        self.extra.reset(now)

    def save(self) -> list[float]:
        changed = self.extra.level or self.extra.area or self.extra.earlier_area
        return super().save() + (self.extra.save() if changed else [])


class Rate:
    """Amounts per unit of time."""

    __slots__ = ("earlier_total", "total")
    zero_if_unreported = True

    def __init__(self, total: float = 0.0, earlier_total: float = 0.0) -> None:
        self.total, self.earlier_total = total, earlier_total

    def add(self, amount: float) -> None:
        self.total += amount

    def read(self, now: float, length: float) -> float:
        return self.total / length

    def totals(self, now: float, length: float) -> tuple[float, float]:
        return self.earlier_total + self.total, length

    def next_window(self, now: float) -> None:
        self.earlier_total += self.total
        self.total = 0.0

    def reset(self, now: float) -> None:
        self.total = self.earlier_total = 0.0

    def save(self) -> list[float]:
        return [self.total, self.earlier_total]


Accumulator: TypeAlias = Tally | TimeAverage | Rate
_Kind = TypeVar("_Kind", bound=Accumulator)
_Level = TypeVar("_Level", bound=TimeAverage)


class OutdatedSnapshot(Exception):
    """The snapshot was taken by a version, or a run, that kept fewer metrics."""


class Accumulators:
    """All the accumulators of one run, by the name of their metric."""

    __slots__ = ("all", "amounts", "derived", "levels", "records", "start", "window_start")

    def __init__(self) -> None:
        self.start = 0.0  # of the first window
        self.window_start = 0.0
        self.records: dict[str, Tally] = {}
        self.levels: dict[str, TimeAverage] = {}
        self.amounts: dict[str, Rate] = {}
        self.derived: dict[str, TimeAverage] = {}  # hidden by a model's metric of that name
        self.all: dict[str, Accumulator] = {}  # records, then levels, amounts and derived ones

    def create(self, group: dict[str, _Kind], name: str, accumulator: _Kind) -> _Kind:
        if not isinstance(name, str):
            raise Fault(f"named a metric {name!r}. The name comes first, and is a string.")
        if name in self.records or name in self.levels or name in self.amounts:
            raise Fault(
                f'gave "{name}" to more than one of sim.record, sim.level and sim.add. '
                "Each needs a name of its own."
            )
        accumulator = group[name] = self._adopted(name, accumulator)
        self._gather()
        return accumulator

    def _adopted(self, name: str, accumulator: _Kind) -> _Kind:
        """Return the accumulator to use for a new metric. A subclass may use another kind."""
        return accumulator

    def level_of_kind(self, name: str, kind: type[_Level]) -> _Level:
        """Get or make a level of this kind. Any other kind is converted, with its totals."""
        level = self.levels.get(name)
        if not isinstance(level, kind):
            self.levels.pop(name, None)
            made = kind(*level.save()) if level else kind()
            return cast(_Level, self.create(self.levels, name, cast(TimeAverage, made)))
        return level

    def derive(self, name: str) -> TimeAverage:
        """Get or make a level that the model did not name itself, such as "store.level"."""
        level = self.derived.setdefault(name, self._adopted(name, TimeAverage()))
        self._gather()
        return level

    def level_names(self) -> list[str]:
        return [name for name, each in self.all.items() if isinstance(each, TimeAverage)]

    def _gather(self) -> None:
        self.all = {**self.records, **self.levels, **self.amounts}
        for name, level in self.derived.items():
            self.all.setdefault(name, level)

    def read(self, now: float) -> dict[str, float]:
        """Each metric over the current window, which ends at ``now``."""
        length = (now - self.window_start) or math.nan
        metrics = {}
        for name, each in self.all.items():
            metrics[name] = each.read(now, length)
        return metrics

    def next_window(self, now: float) -> None:
        self.window_start = now
        for each in self.all.values():
            each.next_window(now)

    def reset(self, now: float) -> None:
        """Delete the warm-up, which ends at ``now``."""
        self.start = self.window_start = now
        for each in self.all.values():
            each.reset(now)

    def save(self) -> dict[str, Any]:
        groups: dict[str, Mapping[str, Accumulator]] = {
            "records": self.records,
            "levels": self.levels,
            "amounts": self.amounts,
        }
        if self.derived:
            groups["derived"] = self.derived
        saved = {key: {n: each.save() for n, each in g.items()} for key, g in groups.items()}
        return {"start": self.start, "opened": self.window_start, **saved}

    def load(self, saved: Mapping[str, Any]) -> None:
        """Take over what ``save`` gave. Levels are loaded in place, since watches refer to them."""
        if self.derived.keys() - saved.get("derived", {}).keys():
            raise OutdatedSnapshot
        self.start, self.window_start = saved["start"], saved["opened"]
        self.records = {name: Tally(*state) for name, state in saved["records"].items()}
        self.levels = _loaded(self.levels, saved["levels"])
        self.amounts = {name: Rate(*state) for name, state in saved["amounts"].items()}
        self.derived = _loaded(self.derived, saved.get("derived", {}))
        self._gather()


def _loaded(levels: Mapping[str, TimeAverage], saved: Mapping[str, Any]) -> dict[str, TimeAverage]:
    loaded = {}
    for name, state in saved.items():
        level = loaded[name] = levels.get(name) or (Utilisation() if state[4:] else TimeAverage())
        type(level).__init__(level, *state)
    return loaded
