"""``Offer``: how many of a series' rows answer today's question about its system.

A series is the system's own if it has this name and some study has compared today's metric in it.
If a row then comes out differently, the model has been edited. Any other series is only
borrowed, and is passed over unless the rows that are made again agree.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import partial

import numpy as np

from rands_simpy.engine.store import agreement, format_1
from rands_simpy.engine.store.agreement import Comparison, Rerun
from rands_simpy.engine.store.question import Question
from rands_simpy.engine.store.rows import gets_numbers, worked_out
from rands_simpy.engine.store.series import UNNAMED, Series, is_function, is_name
from rands_simpy.systems import Driver
from rands_simpy.systems.derived import base_of, parsed
from rands_simpy.systems.metric_columns import Column, finite_length

_GETS_NUMBERS = "#gets numbers"


class Offer:
    """The study needs some columns, and gets as many rows as all of those have.

    A column's first rows were measured as they are asked for now (``series.asked``). Further ones
    may stand in: those of a metric that the model reported anyway, or a function of such metrics.
    """

    def __init__(
        self, series: Series, columns: dict[str, Column], driver: Driver, question: Question
    ) -> None:
        self.series, self.columns, self.question = series, columns, question
        self.driver = driver.copy(series.seed)
        self.comparison, self.was_checked = Comparison(), False
        self.read: set[str] = set()  # by the functions that were worked out
        self.changed_functions: set[str] = set()  # that now give other values under one digest
        in_file = set(columns.values())
        format_1.adopt(series, columns, question)
        self.was_compared = question.compared in series.compared
        has_name = series.name == driver.name or series.is_described_by_repr
        self.is_own = self.was_compared and has_name
        if not driver.is_long_run:
            self._name_the_only_metric()
            self._fill_the_unnamed()
        self._lengths = {key: self._length(key) for key in question.wanted}
        # A missing amount counts as 0, so rows that were stored without that column cannot be used.
        self._lengths |= {key: n for key, n in series.filled_to.items() if series.columns[key]}
        self.has_new_columns = any(
            key not in series.columns or column not in in_file for key, column in columns.items()
        )

    @property
    def length(self) -> int:
        return min(self._lengths.values())

    def _asked(self, key: str) -> int:
        return self.series.asked.get(key, 0)

    def _name_the_only_metric(self) -> None:
        """``select`` keeps a model's only metric without its name, if the system gives none."""
        columns, name = self.columns, self.series.picked
        if self._compares_only_metric or not name or UNNAMED not in columns:
            return
        if any(base_of(key) != name for key in filter(is_name, columns)):
            return
        unnamed = columns[UNNAMED].values
        if name not in columns:
            columns[name] = Column(unnamed)
        elif (gaps := np.isnan(columns[name].values) & (np.abs(unnamed) > 0)).any():
            # A 0 there may be what estimate puts in place of no value.
            columns[name] = columns[name].filled(np.where(gaps, unnamed, np.nan))

    @property
    def _compares_only_metric(self) -> bool:
        return self.question.compared == UNNAMED and self.driver.source.compares

    def _fill_the_unnamed(self) -> None:
        """A system that names no metric gets the one whose name sorts first."""
        columns, names = self.columns, sorted(filter(is_name, self.columns))
        if self.question.compared == UNNAMED and self._asked(UNNAMED) < self.series.count and names:
            first = columns.get(self.series.picked or "", columns[names[0]])
            columns[UNNAMED] = columns.get(UNNAMED, first).filled(first.values)

    def _length(self, key: str) -> int:
        asked, metric, series = self._asked(key), self.question.wanted[key], self.series
        if asked >= series.count or key in series.inexact:
            return asked
        if not callable(metric):
            return max(asked, finite_length(self.columns[key])) if key in self.columns else asked
        source = self.driver.source
        if source.is_long_run or self.driver.is_recorded or source.runs_in_observation > 1:
            return asked
        exact = {k: c for k, c in self.columns.items() if is_name(k) and k not in series.inexact}
        values, read = worked_out(metric, exact, source.params, asked, series.count)
        if len(values):
            old = self.columns[key].values[:asked] if asked else np.empty(0)
            self.columns[key] = Column(np.concatenate([old, values])).part(0, series.count)
            self.read.update(read)
        return asked + len(values)

    def _stand_ins(self) -> list[str]:
        return [key for key in self.question.wanted if self._lengths[key] > self._asked(key)]

    @property
    def may_be_skipped(self) -> bool:
        """Whether the rows can be used without making any of them again."""
        return self.is_own and not self._stand_ins()

    def rerun(self, thorough_seconds: float) -> Rerun:
        series, question, driver = self.series, self.question, self.driver
        columns = dict(self.columns)
        for key in self._lengths.keys() & columns.keys():  # values past its length are blanked
            columns[key] = columns[key].part(0, self._lengths[key]).part(0, series.count)
        guide = columns[question.compared] if self.length else self.columns[series.compared[0]]
        if self.read:
            source = copy.copy(driver.source)
            source.also = {**source.also, _GETS_NUMBERS: partial(gets_numbers, sorted(self.read))}
            driver = Driver(source, driver.name, driver.seed)
            columns[_GETS_NUMBERS] = Column(np.ones(series.count))
        return agreement.planned(
            driver,
            question,
            series.tuned if self.was_compared else None,  # a pilot follows the metric
            columns,
            guide.values[: self.length or finite_length(guide)],
            may_be_skipped=self.may_be_skipped and not thorough_seconds,
            thorough_seconds=thorough_seconds,
        )

    def settle(self, found: Comparison) -> str | None:
        """Shorten the offer to what ``found`` confirms. Returns the evidence of an edit, if any."""
        self.comparison, self.was_checked, question = found, True, self.question
        differing = dict(found.differing) if found.repeats or not self.is_own else {}
        got_lists = differing.pop(_GETS_NUMBERS, None) is not None
        for key in self._stand_ins():
            if key in differing or found.error is not None or (got_lists and is_function(key)):
                self._lengths[key] = self._asked(key)
        if found.error is not None and self.is_own and self.length:
            raise found.error.unpacked()
        for key, difference in differing.items():
            if key not in question.wanted:
                rows = self.series.filled_to.get(key, self.series.count)
                is_edit = key not in self.series.inexact and difference.observation <= rows
            elif difference.observation > self._asked(key):
                is_edit = False
            elif is_function(key) and not (self.driver.is_long_run and key == question.compared):
                is_edit = False  # it may read what its digest does not cover, such as a file
                self.changed_functions.add(key)
            else:
                is_edit = True
            if is_edit:
                return agreement.edited(self.driver, key, question, difference)
        self._need_what_the_model_now_reports(found)
        return None

    def _need_what_the_model_now_reports(self, found: Comparison) -> None:
        """It may have gained a metric, and ``estimate`` also keeps the means of lists."""
        if self.driver.is_long_run and not self.driver.source.compares:
            found.not_stored -= {self.driver.source.metric, found.picked}  # the compared values
        for key in found.not_stored - self.question.wanted.keys() - {_GETS_NUMBERS}:
            is_there = key in self.columns
            self._lengths[key] = finite_length(self.columns[key]) if is_there else 0

    def forget(self, keys: Iterable[str]) -> None:
        """The stored values of these functions are out of date."""
        for key in self.question.wanted.keys() & keys:
            self._lengths[key] = self.series.asked[key] = 0

    @property
    def can_be_borrowed(self) -> bool:
        found, inexact = self.comparison, self.series.inexact
        are_exact = all(is_name(key) and key not in inexact for key in self.question.wanted)
        if inexact and not (are_exact or self.was_compared):
            return False
        return found.error is None and (found.tuned or None) == self.series.tuned

    def other_columns(self) -> dict[str, Column]:
        """By label: those that simulating these rows would give beside the compared one."""
        question, found, series = self.question, self.comparison, self.series
        on_request = {*filter(parsed, series.asked), *question.labelled.values()}
        left_out = {question.compared, *found.not_made, *(on_request - found.labels.keys())}
        if self._compares_only_metric:
            left_out.add(series.picked or found.picked or "")
        keys = {key: key for key in self.columns if is_name(key) and key not in left_out}
        keys |= question.labelled
        order = series.shown_keys if series.shown_key == question.compared else found.labels
        ordered = dict.fromkeys([*(label for label in order if label in keys), *keys])
        return {label: self.columns[keys[label]].part(0, self.length) for label in ordered}
