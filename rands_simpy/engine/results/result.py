"""``Result``: a study's decision, its evidence and its cost."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import Displayed, Table
from rands_simpy._doubt import Doubt
from rands_simpy._errors import RandsError
from rands_simpy.engine.ledger import Cost, TextbookCost
from rands_simpy.engine.results import raw_data, summary
from rands_simpy.procedures._guarantee import Guarantee
from rands_simpy.procedures._protocol import Limit
from rands_simpy.systems.metric_columns import Column

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Displayed):
    """Per-system fields follow the order of the systems, and are in the user's own sign."""

    best: str | None
    """It is ``None`` only if no system meets the constraints."""
    best_index: int | None
    guaranteed: bool
    guarantee: str
    names: tuple[str, ...]
    params: tuple[Mapping[str, Any], ...]
    means: Floats
    counts: Ints
    eliminated: tuple[int | None, ...]
    """How many observations a system had when it was eliminated, if it was."""
    intervals: Floats | None
    """k x 2 simultaneous bounds on each mean minus the best of the other means."""
    other_metrics: Mapping[str, Floats]
    kept: tuple[str, ...] | None
    """The systems that may be the best, from ``Anytime`` or a procedure that selects a subset."""
    tied: tuple[str, ...]
    """Systems that the data could not tell from ``best`` at all."""
    estimated_pcs: float | None
    """From a fixed-budget procedure: an estimate, which is no guarantee."""
    warnings: tuple[str, ...]
    cost: Cost
    textbook_cost: TextbookCost
    switch_cost: float
    """c: as given, or else the measured seconds per switch over the seconds per sample."""
    switched_by: tuple[str | None, ...]
    """For long runs: "live", "snapshot" or "replay"."""
    warmups: tuple[float | None, ...]
    batch_sizes: tuple[int | None, ...]
    procedure: str
    goal: str
    metric: str | None
    design: str | None
    crn: bool
    seed: int
    versions: Mapping[str, str]
    best_params: Mapping[str, Any] | None = None
    """The parameters of the selected system, if there is one."""
    labels: tuple[str, ...] = ()
    """Short names for display, which give only what differs between the systems."""
    within: float | None = None
    """The proved bound on how far ``best`` is behind the best, from a procedure that gives one.

    It is infinite if nothing has been proved."""
    top: tuple[str, ...] = ()
    """The selected systems, best first. There are several only with ``Anytime(top=)``."""
    feasible: tuple[bool | None, ...] | None = None
    """With constraints: whether each system was found to meet them, or ``None`` if not settled."""
    broken: tuple[str | None, ...] | None = None
    """With constraints: one that each system was found to break, if any."""
    closest: str | None = None
    """If no system is feasible, the one whose means come closest, counting in tolerances."""
    baseline: str | None = None
    differences: Mapping[str, Floats] | None = None
    """With a baseline, for each metric: k x 2 bounds on each mean minus the baseline's.

    For one metric they hold together, whichever system was selected and whenever the study
    stopped. They are infinite on too few observations, and NaN where some lack the metric."""
    stopped_by: str | None = None
    """What ended the study early, if anything: "max_samples", "max_seconds" or "interrupt"."""
    max_samples: int | None = None
    """The cap that repeats this result exactly, with its seed and without ``max_seconds``."""
    # The facts behind ``guarantee`` and ``warnings``. A result read from a store lacks them.
    _guarantee: Guarantee | None = None
    _doubts: tuple[Doubt, ...] = ()
    # For plots and tables.
    _alpha: float | None = None  # of ``within``
    _limits: Sequence[Limit] = ()
    _baseline_alpha: float | None = None
    _differences_hold: bool = True
    _delta: float | None = None
    _observations: Sequence[Floats] = ()  # those used
    _compared: Sequence[str] = ()  # for each system, the name of the metric that those are of
    _other_columns: Sequence[Mapping[str, Column]] = ()
    _timeline: Ints = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))
    _triangles: Floats | None = None  # k x 3: height, slope, and the count at which screening began

    def __post_init__(self) -> None:
        if self.best_index is not None:
            object.__setattr__(self, "best_params", self.params[self.best_index])
        object.__setattr__(self, "labels", self.labels or self.names)
        object.__setattr__(self, "top", self.top or (self.best,) * (self.best is not None))
        by_metric = *self.other_metrics.values(), *(self.differences or {}).values()
        for array in (self.means, self.counts, self.intervals, *by_metric):
            if array is not None:
                array.flags.writeable = False

    @cached_property
    def observations(self) -> raw_data.RawData:
        """``observations[name][metric]``: an array of every observation that was used."""
        return raw_data.by_name(self.names[: len(self._observations)], self._metrics_of)

    def _metrics_of(self, i: int) -> dict[str, Floats]:
        compared = self._compared[i] if self._compared else self.metric or "value"
        others = self._other_columns[i] if self._other_columns else {}
        return raw_data.by_metric(others, (compared, self._observations[i]))

    @property
    def _is_subset(self) -> bool:
        """Whether the answer is ``kept``, and not ``best``."""
        return self.kept is not None and self.within is None and self.feasible is None

    @property
    def _lead(self) -> int:
        """The position of the selected system, or else of the closest to being feasible."""
        return self.names.index(str(self.closest)) if self.best_index is None else self.best_index

    def to_json(self) -> str:
        """The fields as a JSON object, with ``null`` for a missing number."""
        public = [f.name for f in fields(self) if not f.name.startswith("_")]
        return json.dumps({name: json_data(getattr(self, name)) for name in public})

    def to_frame(self, *, observations: bool = False) -> pd.DataFrame:
        """A pandas table with a row for each system, or for each of the ``observations``."""
        return data_frame(
            raw_data.long_columns(self.observations) if observations else self._columns()
        )

    def to_csv(self, path: str | os.PathLike[str], *, observations: bool = False) -> Path:
        """Write the columns of ``to_frame``, and for the systems whether the guarantee holds.

        Text that a spreadsheet would take for a formula gets an apostrophe before it.
        """
        from rands_simpy.engine.results import csv_export

        if observations:
            columns = raw_data.long_columns(self.observations)
        else:
            columns = self._columns(guaranteed=[self.guaranteed] * len(self.names))
        return csv_export.write_csv(json_data(columns), path)

    def _columns(self, **last: Sequence[Any]) -> dict[str, Sequence[Any]]:
        columns: dict[str, Any] = {
            "name": self.names,
            "mean": self.means,
            "count": self.counts,
            "best": [i == self.best_index for i in range(len(self.names))],
            "eliminated": self.eliminated,
        }
        if len(top := set(self.top)) > 1:
            columns["top"] = [name in top for name in self.names]
        if self.intervals is not None:
            columns["lower"], columns["upper"] = self.intervals.T
        if self.kept is not None:
            kept = set(self.kept)
            columns["kept"] = [name in kept for name in self.names]
        if self.feasible is not None:
            columns["feasible"], columns["broken"] = self.feasible, self.broken
        for name in dict.fromkeys(name for params in self.params for name in params):
            label = f"{name} (parameter)" if name in columns or name in last else name
            columns[label] = [params.get(name) for params in self.params]
        for name, means in self.other_metrics.items():
            columns[f"{name} (metric)" if name in columns or name in last else name] = means
        for name, bounds in (self.differences or {}).items():
            for side, ends in zip(("lower", "upper"), bounds.T, strict=True):
                columns[f"{name} minus baseline, {side}"] = ends
        return columns | last

    def _parts(self) -> Sequence[str | Table]:
        return summary.parts(self)

    def __repr__(self) -> str:
        return f"<Result: best={self.best!r}, guaranteed={self.guaranteed}, {self.procedure}>"


def json_data(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value) and not isinstance(value, type):
        value = {f.name: getattr(value, f.name) for f in fields(value) if f.name[0] != "_"}
    if isinstance(value, Mapping):
        return {name: json_data(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def data_frame(columns: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    try:
        import pandas as pd
    except ImportError:
        raise RandsError("to_frame needs pandas. Install it with: pip install pandas") from None
    return pd.DataFrame(dict(columns))
