"""``Estimates``: an interval for every metric of every system."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import Displayed, Table, listed
from rands_simpy._errors import ArgumentError, MissingKey
from rands_simpy._public import publish
from rands_simpy.engine.estimates import summary
from rands_simpy.engine.estimates.pareto import checked_goals, undominated
from rands_simpy.engine.estimates.plan import Plan
from rands_simpy.engine.estimates.series import Series
from rands_simpy.engine.ledger import Cost
from rands_simpy.engine.results import raw_data
from rands_simpy.engine.results.json_export import json_data
from rands_simpy.engine.results.result import data_frame
from rands_simpy.engine.study import announce
from rands_simpy.systems.derived import parsed

if TYPE_CHECKING:
    import pandas as pd


def unknown_metric(name: object, known: Sequence[str]) -> ArgumentError:
    hint = _validate.suggest(name, known)
    if (derived := parsed(name)) and derived.base in known:
        hint = f'A derived metric is measured only on request: estimate with metrics=["{name}"].'
    return MissingKey(f'There is no metric "{name}". {hint}')


class _ByMetric(dict[str, Floats]):
    def __missing__(self, name: str) -> Floats:
        if not self:
            raise MissingKey("There are no differences. Give estimate a baseline.")
        raise unknown_metric(name, list(self))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimates(Displayed):
    """What ``estimate`` returns. Arrays follow the order of the systems, and cannot be changed.

    A system that never reported a metric has NaN for it.
    """

    names: tuple[str, ...]
    labels: tuple[str, ...]
    """Short names for display, which give only what differs between the systems."""
    params: tuple[Mapping[str, Any], ...]
    counts: Ints
    means: Mapping[str, Floats]
    intervals: Mapping[str, Floats]
    """For each metric, k x 2. Each interval has confidence 1 - ``alpha`` on its own."""
    baseline: str | None
    differences: Mapping[str, Floats]
    """For each metric, k x 2 bounds on each mean minus the baseline's. They hold all at once."""
    alpha: float
    guaranteed: bool
    """Whether no check has withdrawn the claim for any metric."""
    guarantee: str
    """Which intervals hold, which hold together, and what that assumes."""
    withdrawn: tuple[str, ...]
    """The metrics for which nothing is claimed. ``warnings`` says why."""
    precision_met: bool | None
    """``None`` if no precision was asked for."""
    stopped_by: str | None
    """What ended the study early, if anything: "max_samples", "max_seconds" or "interrupt"."""
    max_samples: int | None
    """The cap that repeats a timed study, with its seed and without ``max_seconds``."""
    warnings: tuple[str, ...]
    cost: Cost
    design: str | None
    crn: bool
    seed: int
    versions: Mapping[str, str]
    _plan: Plan
    _series: Mapping[str, Sequence[Series]]
    _observations: raw_data.RawData
    _shortfalls: Sequence[str]  # a sentence for each reason why a target was not met

    def __post_init__(self) -> None:
        self.counts.flags.writeable = False
        for name in ("means", "intervals", "differences"):
            arrays = _ByMetric(getattr(self, name))
            for array in arrays.values():
                array.flags.writeable = False
            object.__setattr__(self, name, MappingProxyType(arrays))

    def __getstate__(self) -> dict[str, Any]:
        """A read-only mapping cannot be pickled."""
        return {n: dict(v) if type(v) is MappingProxyType else v for n, v in vars(self).items()}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def observations(self) -> raw_data.RawData:
        """``observations[name][metric]``: an array of every observation, with NaN for a gap."""
        return self._observations

    def pareto(self, goals: Mapping[str, str] | None = None) -> tuple[str, ...]:
        """The names of the systems that no other is clearly better than on all of these metrics.

        goals: "min" or "max" for each metric, as in ``{"throughput": "max", "wip": "min"}``. By
            default, those that ``estimate`` was given as ``pareto``.

        With probability at least 1 - ``alpha``, every system that is left out is truly beaten, so
        the true Pareto set is among those returned. More observations leave out more of the rest.
        A metric that never varied, such as a price, is taken as exact, and a tie on it will do.
        """
        chosen = self._goals(goals)
        if doubted := [metric for metric in chosen if metric in self.withdrawn]:
            announce(
                f"The Pareto set has no guarantee, since nothing is claimed for {listed(doubted)}. "
                "The warnings of the estimates say why."
            )
        return tuple(self.names[i] for i in self._undominated(chosen))

    def _goals(self, goals: Mapping[str, str] | None) -> dict[str, str]:
        chosen = checked_goals((self._plan.goals or None) if goals is None else goals)
        for metric in chosen:
            if metric not in self.means:
                raise unknown_metric(metric, list(self.means))
        return chosen

    def _undominated(self, goals: Mapping[str, str]) -> list[int]:
        sequential = self._plan.is_sequential
        return undominated(
            self._series, goals, self.alpha, paired=self.crn, is_sequential=sequential
        )

    @cached_property
    def _pareto(self) -> list[int] | None:
        """The Pareto set for the goals that ``estimate`` was given, if any."""
        return self._undominated(self._plan.goals) if self._plan.goals else None

    def to_json(self) -> str:
        """The fields and any Pareto set as a JSON object, with ``null`` for a missing number."""
        data = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}
        data["pareto"] = self._pareto and [self.names[i] for i in self._pareto]
        return json.dumps(json_data(data))

    def to_frame(self, *, observations: bool = False) -> pd.DataFrame:
        """A pandas table with a row for each system, or for each of the ``observations``."""
        return data_frame(self._columns(observations))

    def to_csv(self, path: str | os.PathLike[str], *, observations: bool = False) -> Path:
        """Write the columns of ``to_frame``.

        Text that a spreadsheet would take for a formula gets an apostrophe before it.
        """
        from rands_simpy.engine.results import csv_export

        return csv_export.write_csv(self._columns(observations), path)

    def _columns(self, observations: bool) -> dict[str, Sequence[Any]]:
        if observations:
            return raw_data.long_columns(self.observations)
        k = len(self.names)
        columns: dict[str, Any] = {"name": self.names, "count": self.counts}
        last: dict[str, Any] = {"guaranteed": [self.guaranteed] * k}
        if self._pareto is not None:
            kept = set(self._pareto)
            columns["pareto"] = [i in kept for i in range(k)]

        def add(title: str, kind: str, values: object) -> None:
            while title in columns or title in last:
                title = f"{title} ({kind})"
            columns[title] = values

        for name in dict.fromkeys(name for params in self.params for name in params):
            title = f"{name} (parameter)" if name in self.means else name
            add(title, "parameter", [params.get(name) for params in self.params])
        for metric, means in self.means.items():
            add(metric, "metric", means)
            bounds = {metric: self.intervals[metric]}
            if self.differences:
                bounds[f"{metric} difference"] = self.differences[metric]
            for title, ends in bounds.items():
                add(f"{title} lower", "bound", ends[:, 0])
                add(f"{title} upper", "bound", ends[:, 1])
        return columns | last

    def _parts(self) -> Sequence[str | Table]:
        return summary.parts(self)

    def __repr__(self) -> str:
        return f"<Estimates: {summary.size(self)}, guaranteed={self.guaranteed}>"


publish("rands_simpy", [Estimates])
