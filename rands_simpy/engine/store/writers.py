"""``Writers``: the series of all of a study's systems, most of which are only in the file."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import TypeAlias

import numpy as np

from rands_simpy._arrays import Ints
from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.store.identities import Identities
from rands_simpy.engine.store.series import COSTS, COUNTED, Series, series_if_stored
from rands_simpy.engine.store.writing import SeriesWriter
from rands_simpy.engine.study import Study
from rands_simpy.systems import State

Written: TypeAlias = tuple[list[int], list[int], dict[int, Series]]
_totals = attrgetter(*COSTS)


class Writers:
    """To save memory, a system keeps its ``SeriesWriter`` only until the file is up to date."""

    def __init__(self, file: StoreFile, study: Study, today: Identities) -> None:
        self._file, self._table, self._today = file, study.table, today
        self._ledger = study.ledger
        k = study.table.k
        self.ids: Ints = np.zeros(k, dtype=np.int64)  # of their series
        self.saved: Ints = np.zeros(k, dtype=np.int64)  # how many of the study's observations
        self._is_new = np.zeros(k, dtype=bool)  # whether the file has yet to get its series
        self._kept: dict[int, SeriesWriter] = {}
        self._costs = array("d", [0.0]) * (k * len(COSTS))  # each system's, one after another
        self._booked: Sequence[float] = _totals(study.ledger)

    def add_new(self, i: int, number: int) -> None:
        """System ``i`` gets a new series with this id."""
        self.ids[i], self._is_new[i] = number, True

    def add_stored(self, i: int, writer: SeriesWriter, in_file: Series, reused: int) -> None:
        """System ``i`` goes on from ``reused`` rows of a series, and takes on what they cost."""
        share = reused / max(in_file.count, 1)
        for place, cost in enumerate(COSTS, i * len(COSTS)):
            spent = reused if cost == "samples" else in_file.costs.get(cost, 0) * share
            self._costs[place] = spent = round(spent) if cost in COUNTED else spent
            setattr(self._ledger, cost, getattr(self._ledger, cost) + spent)
        self._booked = _totals(self._ledger)
        self.ids[i], self.saved[i] = in_file.id, writer.saved
        if not writer.would_leave(in_file, self._table, i, self._costs_of(i)):
            self._kept[i] = writer

    def charge(self, i: int) -> None:
        """Give system ``i`` the costs that the study's ledger has gained since the last call."""
        totals, place = _totals(self._ledger), i * len(COSTS)
        for total, booked in zip(totals, self._booked, strict=True):
            self._costs[place] += total - booked
            place += 1
        self._booked = totals

    def behind(self) -> set[int]:
        """The systems whose series in the file may not be as the study found them."""
        return {*np.flatnonzero(self._is_new).tolist(), *self._kept}

    def write(self, systems: list[int], states: Mapping[int, State]) -> Written:
        """Pass what it returns to ``committed``, if the transaction is."""
        counts, kept = [], {}
        for i, writer in self._writers(systems):
            series = writer.write(self._file, self._table, i, self._costs_of(i), states.get(i))
            counts.append(series.shown_count)
            if i in self._kept:
                kept[i] = series
        return systems, counts, kept

    def committed(self, written: Written) -> None:
        systems, counts, kept = written
        self.saved[systems], self._is_new[systems] = counts, False
        for i, series in kept.items():
            self._kept[i].committed(series)
            if self._kept[i].is_caught_up:
                del self._kept[i]

    def _writers(self, systems: list[int]) -> Iterator[tuple[int, SeriesWriter]]:
        today, ids = self._today, self.ids[systems].tolist()
        # Ctrl-C may have come between a commit and the call of committed, so ask the file.
        in_file = series_if_stored(self._file, ids)
        for i, number, stored in zip(systems, ids, in_file, strict=True):
            if (writer := self._kept.get(i)) is None:
                series = stored
                if series is None or (self._is_new[i] and not series.count):
                    driver, definition = today.drivers[i], today.definitions[i]
                    series = Series(number, driver.name, driver.seed, definition)
                    series.model = today.models[i]
                writer = SeriesWriter(series, today.questions[i], series.count)
            elif stored is not None:
                writer.series.blocks = stored.blocks
            yield i, writer

    def _costs_of(self, i: int) -> dict[str, float]:
        own = self._costs[i * len(COSTS) : (i + 1) * len(COSTS)]
        return {c: round(n) if c in COUNTED else n for c, n in zip(COSTS, own, strict=True)}
