"""``Question``: the columns that a study needs of one system, under the store's keys."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from rands_simpy.engine.store.series import UNNAMED, function_key, long_run_key
from rands_simpy.systems.content import digest
from rands_simpy.systems.metric import metric_name
from rands_simpy.systems.metric_columns import Column
from rands_simpy.systems.source import Measure, Metric, Source


class Question(NamedTuple):
    compared: str
    labelled: Mapping[str, str]  # the key of each further metric, such as a constraint's, by label
    wanted: Mapping[str, Metric]  # by key, the compared one too

    def by_key(self, compared: Column, others: Mapping[str, Column]) -> dict[str, Column]:
        """Observations as the store has them. What was asked for wins over what came anyway."""
        columns = {name: column for name, column in others.items() if name not in self.labelled}
        columns |= {key: others[label] for label, key in self.labelled.items() if label in others}
        return columns | {self.compared: compared}


class Questions:
    """Systems share their metric functions, so each function's digest is taken once."""

    def __init__(self) -> None:
        self._keys: dict[int, str] = {}
        self._last: Question | None = None

    def of(self, source: Source) -> Question:
        """It is the same object as for the system before, if that asks the same."""
        compared = UNNAMED if source.metric is None else self._key(source.metric)
        if source.is_long_run:
            compared = long_run_key(compared)
        labelled = {label: self._key(measure) for label, measure in source.also.items()}
        wanted: dict[str, Metric] = {labelled[label]: each for label, each in source.also.items()}
        question = Question(compared, labelled, {compared: source.metric} | wanted)
        if self._last is None or question != self._last:
            self._last = question
        return self._last

    def _key(self, measure: Measure) -> str:
        if not callable(measure):
            return str(measure)
        if id(measure) not in self._keys:
            self._keys[id(measure)] = function_key(str(metric_name(measure)), digest(measure))
        return self._keys[id(measure)]
