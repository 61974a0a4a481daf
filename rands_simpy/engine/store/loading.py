"""Gives a study the stored observations of its systems, once they are known to be right."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError
from rands_simpy.engine.store import agreement, spot_checks
from rands_simpy.engine.store.blocks import read_rows
from rands_simpy.engine.store.catalogue import Catalogue
from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.store.identities import Identities
from rands_simpy.engine.store.model_digests import ModelDigests
from rands_simpy.engine.store.notices import Notices
from rands_simpy.engine.store.reuse import Offer
from rands_simpy.engine.store.series import UNNAMED, Series, each_series, read_state
from rands_simpy.engine.store.writers import Writers
from rands_simpy.engine.store.writing import SeriesWriter
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Procedure
from rands_simpy.systems import State
from rands_simpy.systems.definitions import differences
from rands_simpy.systems.source import Block
from rands_simpy.systems.state import versions


def refusal(file: StoreFile, difference: str, fix: str = "Undo the change") -> ArgumentError:
    return ArgumentError(
        f'The store "{file.path}" belongs to another study: {difference}. It was left as it is. '
        f"{fix}, or name a new store."
    )


@dataclass
class _Found:
    """What the store has of one system."""

    offer: Offer | None = None
    other_seed: Offer | None = None  # made with common random numbers set the other way
    changed: Sequence[str] = ()  # the names of what its model reads that has changed
    in_file: Series | None = None  # the offer's series, as it was read
    rows: int = 0  # under today's seed, whether or not they can be used


class Loader:
    """It takes the systems in groups, so that only the series of one group are in memory."""

    def __init__(
        self, file: StoreFile, today: Identities, models: ModelDigests, study: Study, seed: int
    ) -> None:
        self._file, self._today, self._study, self._seed = file, today, study, seed
        self._models = models
        self._catalogue = Catalogue(file, today, models)
        self._checks = spot_checks.SpotChecks(study.options, study.budget)
        self._writers = Writers(file, study, today)
        self._notices = Notices(study)
        self._changed_functions: set[str] = set()
        self.checked: list[int] = []  # the systems whose models were run

    def load(self, procedure: Procedure) -> Writers:
        """Load the rows. If the store is refused, nothing has been written or warned of."""
        for group in spot_checks.groups(self._study.table.k, self._study.options):
            self._catalogue.turn_to(group)
            found = {i: self._find(i) for i in group}
            self._check({i: each for i, each in found.items() if each.offer or each.other_seed})
            for i, each in found.items():
                self._notices.note(i, each.offer, each.other_seed, each.changed, each.rows)
                self._take_in(i, each)
        self._notices.give(procedure, self._catalogue.names)
        left = np.setdiff1d(self._catalogue.ids, self._writers.ids).astype(np.int64).tolist()
        self._models.keep_only(series.model for series in each_series(self._file, left))
        return self._writers

    def _check(self, found: dict[int, _Found]) -> None:
        """Simulate some rows again, and withdraw any offer whose rows do not agree."""
        offers = [offer for each in found.values() if (offer := each.offer or each.other_seed)]
        comparisons = self._checks.of(offers, [bool(each.changed) for each in found.values()])
        self.checked += [i for i, made in zip(found, comparisons, strict=True) if made]
        for each, offer, comparison in zip(found.values(), offers, comparisons, strict=True):
            if comparison is not None and not self._stands(offer, comparison, each.changed):
                each.offer = None
                if offer.was_compared:  # it failed, or had another name: no metric is lacking
                    each.rows = 0
        self._changed_functions |= {key for offer in offers for key in offer.changed_functions}
        for offer in offers:
            offer.forget(self._changed_functions)

    def _find(self, i: int) -> _Found:
        driver, question = self._study.table.drivers[i], self._today.questions[i]
        series = self._catalogue.of(i)
        if not series and (changed := self._catalogue.conflict(i)):
            what = f'for system "{driver.name}", {"; ".join(changed)}'
            raise refusal(self._file, what, "Undo the change, give the system another name=")
        if not series:
            return _Found()
        # Any seed but the study's is the system's own, even if it came from an earlier name.
        ours = [each for each in series if (each.seed == self._seed) == self._study.crn]
        offers, in_file = [], {}
        for each in ours or series:
            in_file[each.id] = each.draft()
            offers.append(Offer(each, read_rows(self._file, each), driver, question))
            if offers[-1].was_compared:
                break
        usable = [o for o in offers if o.was_compared or (ours and not driver.is_long_run)]
        best = max(usable, key=lambda offer: (offer.was_compared, offer.length), default=None)
        if not ours:
            return _Found(other_seed=best or next(iter(offers), None))
        found = _Found(best, rows=max(each.count for each in ours))
        if best is not None:
            found.changed = self._models.changed(best.series.model, self._today.models[i])
            found.in_file = in_file[best.series.id]
        return found

    def _stands(
        self, offer: Offer, comparison: agreement.Comparison, changed: Sequence[str]
    ) -> bool:
        edit = offer.settle(comparison)
        if edit is not None and offer.is_own and not offer.series.failed:
            upgrades = differences(self._file.get("versions"), versions())
            edit += f" (look at {listed(changed)})" if changed else ""
            raise refusal(self._file, "; also, ".join([edit, *upgrades]))
        return edit is None and (offer.is_own or offer.can_be_borrowed)

    def _take_in(self, i: int, found: _Found) -> None:
        if (offer := found.offer) is None or found.in_file is None:
            self._writers.add_new(i, self._catalogue.new_id(i))
            return
        series = offer.series
        reused = 0 if offer.driver.is_recorded else offer.length
        self._study.table.drivers[i].reseed(series.seed)
        if reused:
            self._go_on_from(i, offer)
        as_stored = reused == series.count and not offer.has_new_columns
        columns = None if as_stored else read_rows(self._file, series)
        self._catalogue.describe(series, i)
        writer = SeriesWriter(series, offer.question, reused, columns)
        self._writers.add_stored(i, writer, found.in_file, reused)

    def _go_on_from(self, i: int, offer: Offer) -> None:
        study, series, question = self._study, offer.series, offer.question
        table, driver = study.table, study.table.drivers[i]
        values = offer.columns[question.compared].values[: offer.length]
        table.observations.append(i, Block(values, offer.other_columns(), series.rows_missing))
        state = self._state(series) if driver.is_long_run else None
        # The state may be older or newer than the stored observations, so count those afresh.
        if driver.is_long_run or series.tuned:
            driver.seek(0, tuned=series.tuned, state=state)
        driver.skip(values)
        picked = offer.comparison.picked or series.picked
        facts = (
            (table.tuned, series.tuned),
            (table.restored_by, series.restored_by),
            (table.picked, picked if question.compared.endswith(UNNAMED) else None),
            (table.levels, series.levels),
        )
        for column, fact in facts:
            if fact:
                column[i] = fact  # type: ignore[assignment]
        for j, stored, keys in series.doubts:
            if keys and offer.read.union(question.wanted).isdisjoint(keys):
                continue
            doubt = Doubt(**stored)
            if j is None:
                self._notices.doubts.append(doubt)
            else:
                table.doubts_if_used.setdefault(i, {})[doubt.code] = j, doubt
        self._notices.doubts += offer.comparison.doubts

    def _state(self, series: Series) -> State | None:
        try:
            text = read_state(self._file, series)
            return State.from_json(text) if text else None
        except ArgumentError:
            raise self._file.damaged() from None
