"""The running totals behind ``sim.record``, ``sim.level`` and ``sim.add``."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from rands_simpy.systems.source import Fault


@dataclass(slots=True)
class Meters:
    """Totals over the current window and, behind them, over the earlier windows.

    They are lists because a model updates them at every event, and JSON takes them as they are.
    """

    start: float = 0.0  # of the first window
    opened: float = 0.0  # of the current one
    records: dict[str, list[float]] = field(default_factory=dict)  # sum, count, earlier both
    levels: dict[str, list[float]] = field(default_factory=dict)  # area, level, since, earlier area
    amounts: dict[str, list[float]] = field(default_factory=dict)  # total, earlier total

    def names(self) -> list[str]:
        return [*self.records, *self.levels, *self.amounts]

    def create(self, kind: dict[str, list[float]], name: str, meter: list[float]) -> list[float]:
        if not isinstance(name, str):
            raise Fault(f"named a metric {name!r}. The name comes first, and is a string.")
        if name in self.records or name in self.levels or name in self.amounts:
            raise Fault(
                f'gave "{name}" to more than one of sim.record, sim.level and sim.add. '
                "Each needs a name of its own."
            )
        kind[name] = meter
        return meter

    def read(self, now: float) -> dict[str, float]:
        """Each metric over the current window, closed at ``now``; NaN where it has no value."""
        length = (now - self.opened) or math.nan
        metrics = {}
        for name, (total, count, _, _) in self.records.items():
            metrics[name] = total / count if count else math.nan
        for name, (area, level, since, _) in self.levels.items():
            metrics[name] = (area + level * (now - since)) / length
        for name, (total, _) in self.amounts.items():
            metrics[name] = total / length
        return metrics

    def read_all(self, now: float) -> dict[str, float]:
        """Each metric over all the windows."""
        return Meters(
            opened=self.start,
            records={name: [m[0] + m[2], m[1] + m[3], 0, 0] for name, m in self.records.items()},
            levels={name: [m[0] + m[3], m[1], m[2], 0] for name, m in self.levels.items()},
            amounts={name: [m[0] + m[1], 0] for name, m in self.amounts.items()},
        ).read(now)

    def next_window(self, now: float) -> None:
        self.opened = now
        for meter in self.records.values():
            meter[:] = 0.0, 0, meter[2] + meter[0], meter[3] + meter[1]
        for meter in self.levels.values():
            meter[:] = 0.0, meter[1], now, meter[3] + meter[0] + meter[1] * (now - meter[2])
        for meter in self.amounts.values():
            meter[:] = 0.0, meter[1] + meter[0]

    def delete_warmup(self, now: float) -> None:
        """Forget everything before ``now``, except where the levels stand."""
        self.start = self.opened = now
        for meter in self.records.values():
            meter[:] = 0.0, 0, 0.0, 0
        for meter in self.levels.values():
            meter[:] = 0.0, meter[1], now, 0.0
        for meter in self.amounts.values():
            meter[:] = 0.0, 0.0
