"""``SeriesWriter``: adds what a study knows of one system to its series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy.engine.store import agreement
from rands_simpy.engine.store.blocks import write_rows
from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.store.question import Question
from rands_simpy.engine.store.series import Series, is_function, is_name, write_series
from rands_simpy.engine.system_table import SystemTable
from rands_simpy.systems import Driver, State
from rands_simpy.systems.derived import parsed
from rands_simpy.systems.metric_columns import Column

_OF_ANY_METRIC = ("stalled",)  # the codes of doubts that do not depend on what is measured


class SeriesWriter:
    def __init__(
        self,
        series: Series,
        question: Question,
        reused: int = 0,
        stored: Mapping[str, Column] | None = None,
    ) -> None:
        """The study has the first ``reused`` rows. If it has, or may make, values that stored rows
        lack, then ``stored`` holds those rows."""
        self.series, self._question, self._stored = series, question, stored or {}
        self.saved = reused if stored is None else 0  # of the study's observations
        self._stored_count, self._known = series.count, dict(series.asked)
        self._makes_all_again = not reused

    @property
    def is_caught_up(self) -> bool:
        """Whether the study's saved observations cover all the rows that the series had."""
        return self.saved >= self._stored_count

    def write(
        self,
        file: StoreFile,
        table: SystemTable,
        i: int,
        costs: dict[str, float],
        state: State | None,
    ) -> Series:
        """Returns the series as it will stand. Pass that to ``committed`` when it does."""
        series, question = self.series.draft(), self._question
        end = int(table.available[i])
        boundary = min(max(self._stored_count, self.saved), end)
        if self.saved < boundary:
            rows = self._rows(table, i, self.saved, boundary)
            for key in rows.keys() - question.wanted.keys():
                if key not in series.columns or key in series.filled_to:
                    series.filled_to[key] = max(series.filled_to.get(key, 0), boundary)
            write_rows(file, series, self.saved, self._lacking(rows, table.drivers[i], file))
        if boundary < end:
            write_rows(file, series, boundary, self._rows(table, i, boundary, end))
        self._update(series, table, i, end, costs)
        write_series(file, series, None if state is None else state.to_json())
        return series

    def would_leave(
        self, in_file: Series, table: SystemTable, i: int, costs: dict[str, float]
    ) -> bool:
        """Whether writing now would leave the series as it is in the file."""
        if not self.is_caught_up:
            return False
        series = self.series.draft()
        self._update(series, table, i, self.saved, costs)
        return vars(series) == vars(in_file)

    def committed(self, series: Series) -> None:
        self.series, self.saved = series, series.shown_count

    def _update(
        self, series: Series, table: SystemTable, i: int, end: int, costs: dict[str, float]
    ) -> None:
        """Make ``series`` describe the study's first ``end`` observations."""
        question, observations = self._question, table.observations
        if end:
            series.asked |= {key: max(series.asked.get(key, 0), end) for key in question.wanted}
            series.compared = [*dict.fromkeys([*series.compared, question.compared])]
        if end >= series.count:
            series.count, series.costs = end, costs
            series.failed = i in table.errors and not table.is_recorded[i]
            series.filled_to = {}
            series.rows_missing &= not self._makes_all_again
        series.rows_missing |= i in observations.rows_missing
        series.shown_count, series.shown_key = end, question.compared
        labels = observations.metric_names(i)
        series.shown_keys = {label: question.labelled.get(label, label) for label in labels}
        self._note_facts(series, table, i)

    def _rows(self, table: SystemTable, i: int, start: int, end: int) -> dict[str, Column]:
        observations = table.observations
        compared = Column(observations[i][start:end] * observations.sign)
        return self._question.by_key(compared, observations.metrics(i, start, end))

    def _lacking(
        self, rows: Mapping[str, Column], driver: Driver, file: StoreFile
    ) -> dict[str, Column]:
        """The columns that add to stored rows. The others show whether the model is the same."""
        lacking, start = {}, self.saved
        for key, new in rows.items():
            if key not in self._stored:
                lacking[key] = new
                continue
            old = self._stored[key].part(start, start + len(new.values))
            size = agreement.typical_size(old.values)
            difference = agreement.first_beyond_rounding(old.values, new.values, size, start)
            if difference is not None and self._is_settled(key, difference.observation):
                edit = agreement.edited(driver, key, self._question, difference)
                raise ArgumentError(
                    f'The store "{file.path}" belongs to another study: {edit}, or does not repeat '
                    "itself. Undo the change, or name a new store."
                )
            has_gaps = (np.isnan(old.values) & ~np.isnan(new.values)).any()
            if has_gaps or (difference is not None and key in self._question.wanted):
                lacking[key] = new
        return lacking

    def _is_settled(self, key: str, observation: int) -> bool:
        """Whether the stored value was measured in the same way as today's."""
        if key in self._question.wanted:
            return not is_function(key) and observation <= self._known.get(key, 0)
        return key not in self._known and key not in self.series.inexact

    def _note_facts(self, series: Series, table: SystemTable, i: int) -> None:
        series.tuned = table.tuned.get(i, series.tuned)
        series.restored_by = table.restored_by.get(i, series.restored_by)
        series.picked = table.picked.get(i, series.picked)
        series.levels = list(table.levels.get(i, series.levels))
        series.inexact = sorted({*series.inexact, *table.inexact.get(i, ())})
        if i not in table.doubts_if_used and i not in table.pilot_doubts:
            return
        compared, doubts = self._question.compared, list[Any]()
        wanted = self._question.wanted
        derived = [*filter(parsed, wanted)] or [key for key in wanted if not is_name(key)]
        for j, doubt in table.doubts_if_used.get(i, {}).values():
            doubts.append([j, doubt, [] if doubt.code in _OF_ANY_METRIC else derived])
        doubts += [[None, doubt, [compared]] for doubt in table.pilot_doubts.get(i, ())]
        known = {(stored["code"], stored["evidence"]) for _, stored, _ in series.doubts}
        series.doubts = series.doubts + [
            [j, asdict(doubt), keys]
            for j, doubt, keys in doubts
            if (doubt.code, doubt.evidence) not in known
        ]
