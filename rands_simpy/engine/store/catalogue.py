"""Which of a store's series belong to which of today's systems."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.store.identities import Identities, without_metric
from rands_simpy.engine.store.model_digests import ModelDigests
from rands_simpy.engine.store.series import Series, each_series, series_names
from rands_simpy.systems import Driver
from rands_simpy.systems.definitions import (
    comparable,
    comparable_by_repr,
    described_by_repr,
    differences,
)
from rands_simpy.systems.parameters import default_name

_MOST_MODELS = 100  # that are compared with a renamed system's, part by part
_ByModel = dict[str | None, list[int]]


class Catalogue:
    """It holds only the ids of the series, and reads those of one group of systems at a time."""

    def __init__(self, file: StoreFile, today: Identities, models: ModelDigests) -> None:
        self._file, self._today, self._models = file, today, models
        self._newest: dict[str, int] = {}  # the id of a series with rows, by name
        self._earlier: dict[int, int] = {}  # by its id, that of the one before with the same name
        self._empty: dict[str, int] = {}  # the id of a series without rows, by name
        self._group: dict[int, Series] = {}
        self.ids: list[int] = []
        for number, name, count in series_names(file):
            self.ids.append(number)
            if count and name in self._newest:
                self._earlier[number] = self._newest[name]
            (self._newest if count else self._empty)[name] = number
        self._last_id = max(self.ids, default=0)

    @property
    def names(self) -> Iterable[str]:
        """Of the series that have rows."""
        return self._newest.keys()

    def turn_to(self, systems: Sequence[int]) -> None:
        """Read the series of these systems, so that ``of`` and ``conflict`` can answer for them."""
        ids = [number for i in systems for number in self._ids(self._today.drivers[i].name)]
        self._group = {each.id: each for each in each_series(self._file, ids)}

    def of(self, i: int) -> list[Series]:
        """The series of this system that have rows, under any seed, the newest first."""
        found = [each for each in self._named(i) if not self._differences(each, i)]
        return found or self._respelled(i) or self._renamed(i)

    def conflict(self, i: int) -> list[str]:
        """How another system that has runs under this name differs, if there is one.

        A configuration that failed does not count, nor does a script that reports other metrics.
        """
        for each in self._named(i):
            if not each.failed and (changed := self._differences(each, i, ignored="metrics")):
                return changed
        return []

    def new_id(self, i: int) -> int:
        """A new series takes the place of an empty one with its name, if there is one."""
        if (empty := self._empty.get(self._today.drivers[i].name)) is not None:
            return empty
        self._last_id += 1
        return self._last_id

    def describe(self, series: Series, i: int) -> None:
        """From now on the series is this system's, under today's name and definition."""
        series.name, series.definition = self._today.drivers[i].name, self._today.definitions[i]
        series.model = self._models.successor(series.model, self._today.models[i])
        series.is_described_by_repr = False

    def _ids(self, name: str) -> list[int]:
        ids, number = [], self._newest.get(name)
        while number is not None:
            ids.append(number)
            number = self._earlier.get(number)
        return ids

    def _named(self, i: int) -> list[Series]:
        return [self._group[number] for number in self._ids(self._today.drivers[i].name)]

    @cached_property
    def _others(self) -> tuple[dict[tuple[str, int], _ByModel], dict[str, list[int]]]:
        """The ids of series under none of today's names: by definition and seed, and by repr."""
        in_study = {driver.name for driver in self._today.drivers} if self._newest else set()
        ids = [number for name in self._newest.keys() - in_study for number in self._ids(name)]
        by_content: defaultdict[tuple[str, int], _ByModel] = defaultdict(dict)
        by_repr: defaultdict[str, list[int]] = defaultdict(list)
        for each in each_series(self._file, sorted(ids)):
            definition = json.loads(each.definition)
            if not each.is_described_by_repr:
                alike = by_content[comparable(definition), each.seed]
                alike.setdefault(each.model, []).append(each.id)
            elif each.name == default_name(definition["params"]):
                by_repr[comparable_by_repr(definition)].append(each.id)
        return by_content, by_repr

    def _respelled(self, i: int) -> list[Series]:
        """Format 1 has default names that followed a ``repr``, and may be spelled otherwise now."""
        driver, (_, by_repr) = self._today.drivers[i], self._others
        if not by_repr or driver.name != default_name(driver.params):
            return []
        return self._newest_first(by_repr.pop(_text_by_repr(driver), []))

    def _renamed(self, i: int) -> list[Series]:
        """With common random numbers, a system has the same runs under any name.

        A new name often marks a change elsewhere, so nothing that the model reads may differ.
        """
        driver, model, (by_content, _) = self._today.drivers[i], self._today.models[i], self._others
        if not by_content or driver.is_recorded:
            return []
        definition = comparable(json.loads(self._today.definitions[i]))
        alike = by_content.get((definition, driver.seed), {})
        tried = [*alike] if len(alike) <= _MOST_MODELS else [model] * (model in alike)
        same = [stored for stored in tried if not self._models.changed(stored, model)]
        # They are taken out, so that no second system can claim them.
        return self._newest_first([number for stored in same for number in alike.pop(stored)])

    def _newest_first(self, ids: list[int]) -> list[Series]:
        return [*each_series(self._file, sorted(ids, reverse=True))]

    def _differences(self, series: Series, i: int, ignored: str = "") -> list[str]:
        if series.definition == (today := self._today.definitions[i]):
            return []
        stored, ours = (_without(json.loads(text), ignored) for text in (series.definition, today))
        driver, is_old = self._today.drivers[i], series.is_described_by_repr
        if is_old and comparable_by_repr(stored) == _text_by_repr(driver, ignored):
            return []
        return differences(stored, ours)


def _without(definition: dict[str, Any], ignored: str) -> dict[str, Any]:
    return {name: part for name, part in definition.items() if name != ignored}


def _text_by_repr(driver: Driver, ignored: str = "") -> str:
    definition = without_metric(driver.source.definition(described_by_repr))
    return comparable_by_repr(_without(definition, ignored))
