"""What ``sampler.metrics(i)`` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._errors import MissingKey
from rands_simpy.engine.store.refill import refill
from rands_simpy.engine.study import Study
from rands_simpy.systems.metric import NEVER_ADDED


class UsedMetrics(Mapping[str, Floats]):
    """Each metric of one system, in the observations that the procedure has used so far.

    A metric that only look-ahead has met is not there, or look-ahead could change a decision.
    """

    def __init__(self, study: Study, i: int) -> None:
        self._observations, self._i = study.table.observations, i
        self._driver, self._used = study.table.drivers[i], int(study.table.used[i])
        metric = getattr(self._driver.source, "metric", None)
        self._compared = [metric] if isinstance(metric, str) else []
        if i in self._observations.rows_missing:  # older stores have only running means of them
            refill(study, i)

    def __getitem__(self, name: str) -> Floats:
        observations, i = self._observations, self._i
        if name in self._compared:
            values: Floats = observations[i][: self._used] * observations.sign + 0.0
            return values
        if name in observations.metric_names(i):
            column = observations.metric(i, name, 0, self._used)
            if column.reported:
                return column.with_zeros()
        raise MissingKey(
            f'System "{self._driver.name}" gave no metric "{name}" in the {self._used:,} '
            f"observations used. {_validate.suggest(name, self)} {NEVER_ADDED}"
        )

    def __iter__(self) -> Iterator[str]:
        yield from self._compared
        for name, column in self._observations.metrics(self._i, 0, self._used).items():
            if column.reported:
                yield name

    def __len__(self) -> int:
        return sum(1 for _ in self)
