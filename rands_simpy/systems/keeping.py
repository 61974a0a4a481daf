"""Accumulators that also keep what derived metrics need: each value, or the time at each level.

Only a run that is asked for a derived metric has them, and only for the names concerned. Their
running totals are those of the plain accumulators, digit for digit.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from rands_simpy.systems.accumulators import Accumulators, Rate, Tally, TimeAverage
from rands_simpy.systems.derived import Amount, Deriver, Detail, Durations, Share, Values


class _KeptTally(Tally):
    __slots__ = ("values",)

    def __init__(self, *saved: Any) -> None:
        super().__init__(*saved)
        self.values: list[float] = []

    def add(self, value: float) -> None:
        Tally.add(self, value)
        self.values.append(value)


class _KeptLevel(TimeAverage):
    """``times`` holds the time at each level, up to ``counted_to``."""

    __slots__ = ("counted_to", "times")
    counted_to: float
    times: dict[float, float]

    def add(self, level: float, now: float) -> None:
        if level != self.level:
            self._count(self.times, now)
            self.counted_to = float(now)
            TimeAverage.add(self, level, now)

    def times_up_to(self, now: float) -> dict[float, float]:
        times = dict(self.times)
        self._count(times, now)
        return times

    def _count(self, times: dict[float, float], now: float) -> None:
        if now > self.counted_to:  # a level that lasts for no time does not count
            times[self.level] = times.get(self.level, 0.0) + float(now - self.counted_to)


class KeepingAccumulators(Accumulators):
    """Accumulators that keep the details of the metrics in ``kept``, from ``kept_from`` on."""

    __slots__ = ("kept", "kept_from")

    def __init__(self, kept: frozenset[str]) -> None:
        super().__init__()
        self.kept, self.kept_from = kept, 0.0

    def _adopted(self, name: str, accumulator: Any) -> Any:
        if name in self.kept and type(accumulator) is Tally:
            return _KeptTally(*accumulator.save())
        if name in self.kept and type(accumulator) is TimeAverage:
            level = _KeptLevel(*accumulator.save())
            level.times, level.counted_to = {}, self.kept_from
            return level
        return accumulator

    def details(self, now: float) -> dict[str, Detail]:
        """Copy the kept metrics' details, so that they do not change when the model runs on."""
        return {name: _detail(self.all[name], now) for name in self.kept if name in self.all}

    def details_before_any_report(self) -> dict[str, Detail]:
        """What ``details`` would have given before the model first used each name."""
        blank = {Values: Values([]), Durations: Durations({0.0: 1.0}), Amount: Amount(0.0)}
        details = self.details(self.kept_from)
        return {name: blank.get(type(detail), detail) for name, detail in details.items()}

    def forget_details(self, now: float) -> None:
        self.kept_from = float(now)
        for each in map(self.all.get, self.kept):
            if isinstance(each, _KeptTally):
                each.values.clear()
            elif isinstance(each, _KeptLevel):
                each.times, each.counted_to = {}, self.kept_from

    def next_window(self, now: float) -> None:
        super().next_window(now)
        self.forget_details(now)

    def reset(self, now: float) -> None:
        super().reset(now)
        self.forget_details(now)

    def save_details(self) -> dict[str, Any]:
        saved: dict[str, Any] = {}
        for name, each in self.all.items():
            if isinstance(each, _KeptTally):
                saved[name] = list(each.values)
            elif isinstance(each, _KeptLevel):
                saved[name] = [each.counted_to, [*map(list, each.times.items())]]
        return {"names": sorted(self.kept), "from": self.kept_from, "details": saved}

    def load_details(self, saved: Mapping[str, Any]) -> None:
        """Take over what ``save_details`` gave. Call it after ``load``."""
        self.kept_from = saved["from"]
        groups: tuple[dict[str, Any], ...] = (self.records, self.levels, self.derived)
        for group in groups:
            group.update({name: self._adopted(name, each) for name, each in group.items()})
        self._gather()
        for name, detail in saved["details"].items():
            if isinstance(each := self.all[name], _KeptTally):
                each.values = list(detail)
            elif isinstance(each, _KeptLevel):
                each.counted_to, each.times = detail[0], dict(detail[1])


class Window(Deriver):
    """Derives metrics for one stretch of a run, in which the model reported ``names``."""

    def __init__(
        self, names: Collection[str], kept: frozenset[str], details: Mapping[str, Detail]
    ) -> None:
        self._names, self._kept, self._details = names, kept, details

    def behind(self, name: str) -> Detail | None:
        if name in self._details or name not in self._names:
            return self._details.get(name)
        if name not in self._kept:
            self.ask_to_keep(name)
        return Detail()


def _detail(accumulator: object, now: float) -> Detail:
    if isinstance(accumulator, _KeptTally):
        return Values(list(accumulator.values))
    if isinstance(accumulator, _KeptLevel):
        return Durations(accumulator.times_up_to(now))
    return Amount(accumulator.total) if isinstance(accumulator, Rate) else Share()
