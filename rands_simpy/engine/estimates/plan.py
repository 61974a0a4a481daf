"""``Plan``: what ``estimate`` was asked for, as data that a store can keep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


class Target(NamedTuple):
    """The half-width that is wanted: ``size`` itself, or that share of the mean."""

    size: float
    is_relative: bool

    def half_width(self, mean: float) -> float:
        return self.size * abs(mean) if self.is_relative else self.size

    def __str__(self) -> str:
        return f"{100 * self.size:g}%" if self.is_relative else f"{self.size:g}"


@dataclass(frozen=True, kw_only=True)
class Plan:
    alpha: float
    n: int | None
    targets: Mapping[str, Target]
    goals: Mapping[str, str]  # of the Pareto set: "min" or "max" for some metrics
    baseline: int | None
    asked: Sequence[str]  # every metric that an argument names
    shows_all: bool  # or else only those that were asked for
    is_capped: bool
    # For each system.
    first_stage: Sequence[int]  # the fewest observations that can meet a target
    recorded: Sequence[int | None]  # how many rows it has, if it is recorded output
    long_runs: Sequence[bool]
    has_metric: Sequence[bool]  # whether it was given a metric of its own

    @property
    def is_sequential(self) -> bool:
        """Whether the observations decide how many there are."""
        return bool(self.targets) and None in self.recorded

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Plan:
        targets = {name: Target(*target) for name, target in stored["targets"].items()}
        return cls(**{**stored, "targets": targets})

    def __str__(self) -> str:
        given: dict[str, object] = {"n": self.n} if self.n else {}
        if self.targets:
            given["precision"] = {
                name: str(target) if target.is_relative else target.size
                for name, target in self.targets.items()
            }
        given["alpha"] = self.alpha
        return f"estimate({', '.join(f'{name}={value!r}' for name, value in given.items())})"
