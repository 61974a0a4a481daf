"""Keeps a study and its store in step: loads what is there, and saves what is new."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from rands_simpy._errors import ArgumentError, RandsError
from rands_simpy.engine.results.result import Result, json_data
from rands_simpy.engine.runner import Runner
from rands_simpy.engine.store import agreement
from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.study import Study
from rands_simpy.systems import State
from rands_simpy.systems.state import differences, versions

_PERIOD = 0.5  # seconds between saves
_BOOKS = ("samples", "switches", "sampling_seconds", "switching_seconds", "pilot_samples")


class Journal:
    """A series is one system's observations under one seed. With common random numbers a system
    has another seed than without, so a store can hold two series of it."""

    _study: Study

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = StoreFile(path, write=True)
        self._runner: Runner | None = None
        self._ids: list[int] = []
        self._saved: list[int] = []  # observations of each system that the file holds
        self._spent: list[list[float]] = []  # on each system, in the order of _BOOKS
        self._booked = [0.0] * len(_BOOKS)
        self._states: dict[int, State] = {}
        self._changed: set[int] = set()
        self._due = perf_counter() + _PERIOD

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def seed(self, given: int | None) -> int | None:
        stored: int | None = self._file.get("seed")
        if None not in (given, stored) and given != stored:
            raise self._refusal(f"seed was {stored} and is now {given}")
        return given if stored is None else stored

    def _refusal(self, difference: str) -> ArgumentError:
        return ArgumentError(
            f'The store "{self._file.path}" belongs to another study: {difference}. It was left '
            "as it is. Undo the change, or name a new store."
        )

    def load(self, study: Study, seed: int, settings: dict[str, Any]) -> None:
        """Give ``study`` the stored observations, once they are known to be its own."""
        self._study, file = study, self._file
        rows = file.rows("SELECT id, name, seed, definition, count, ledger, state FROM series")
        stored = {row[1]: file.parsed(row[3]) for row in rows}
        if changed := agreement.changed_definitions(stored, study.systems):
            raise self._refusal(changed)
        series, rerun = {(row[1], row[2]): row for row in rows}, agreement.Rerun()
        other_seed = {row[1]: row for row in rows if row[4]}
        next_id = max((row[0] for row in rows), default=0) + 1
        for i, system in enumerate(study.systems):
            row = series.get((system.name, str(system.seed)))
            self._ids.append(row[0] if row else next_id + i)
            self._saved.append(row[4] if row else 0)
            self._spent.append([file.parsed(row[5])[b] if row else 0 for b in _BOOKS])
            checked = row if row and row[4] else other_seed.get(system.name)
            if checked:
                self._take_in(i, checked, rerun, usable=checked is row)
            if row is None or system._source.size is not None:
                self._changed.add(i)
        for book, *amounts in zip(_BOOKS, *self._spent, strict=True):
            setattr(study.ledger, book, sum(amounts))
        study.ledger.reused = study.ledger.samples
        self._booked = [getattr(study.ledger, book) for book in _BOOKS]
        file.put("seed", seed)
        file.put("settings", settings)
        file.put("versions", file.get("versions") or versions())
        file.put("result", None)

    def _take_in(self, i: int, row: Any, rerun: agreement.Rerun, *, usable: bool) -> None:
        study, file, system = self._study, self._file, self._study.systems[i]
        blocks = list(file.blocks(row[0], row[4]))
        values = np.concatenate([block[0] for block in blocks])
        notes = file.parsed(row[5])
        others = {
            name: np.concatenate([more.get(name, np.full(len(v), np.nan)) for v, more in blocks])
            for name in blocks[0][1]
        }
        if changed := rerun.difference(system._copy(int(row[2])), values, others, notes["tuned"]):
            for upgrade in differences(file.get("versions"), versions()):
                changed += f"; also, {upgrade}"
            raise self._refusal(changed)
        if not usable or system._source.size is not None:
            return
        for block in blocks:
            study.observations.append(i, *block)
        try:
            state = State.from_json(row[6]) if row[6] else system._checkpoint()
        except ArgumentError:
            raise file.damaged() from None
        cursor = state._cursor | {"tuned": notes["tuned"]}
        system.resume(replace(state, count=0, _checksum=0, _cursor=cursor))
        system._skip(values)
        if notes["tuned"]:
            study.tuned[i] = notes["tuned"]
        if notes["restored_by"]:
            study.ledger.restored_by[i] = notes["restored_by"]

    @contextmanager
    def following(self, runner: Runner) -> Iterator[None]:
        """Save what ``runner`` simulates. If the study stops early, say how to go on."""
        self._runner = runner
        self._study.listeners.append(self._note)
        self._study.keep_state = self._keep_state
        try:
            yield
        except BaseException as error:
            if self._study.observations.have.any() and (note := self._rescue()) != str(error):
                error.add_note(note)
            raise

    def _rescue(self) -> str:
        try:
            try:
                self.save()
            except RandsError:  # the model may be what cannot be saved
                self.save(states=False)
        except RandsError as failure:
            return str(failure)
        return (
            f'{sum(self._saved):,} observations are saved in "{self._file.path}". '
            "To go on, run the same study again with this store."
        )

    def _keep_state(self, i: int, state: State) -> None:
        self._states[i] = state
        self._changed.add(i)

    def _note(self, i: int) -> None:
        totals = [getattr(self._study.ledger, book) for book in _BOOKS]
        self._spent[i] = [
            spent + total - booked
            for spent, total, booked in zip(self._spent[i], totals, self._booked, strict=True)
        ]
        self._booked = totals
        self._changed.add(i)
        if perf_counter() >= self._due:
            self.save()

    def save(self, result: Result | None = None, *, states: bool = True) -> None:
        """Safe to interrupt and call again: it overwrites whatever it had begun to write."""
        self._due = float("inf")  # fetching states may bring in more blocks
        if states and self._runner is not None:
            self._runner.keep_states()
        self._file.begin()
        study, counts = self._study, {}
        for i in sorted(self._changed):
            counts[i] = self._write_series(i)
        self._file.put("eliminated", [self._ids[i] for i in np.flatnonzero(~study.alive).tolist()])
        self._file.put("series", self._ids)
        if result is not None:
            plotted = {"_timeline": result._timeline, "_triangles": result._triangles}
            private = json_data(plotted | {"_delta": result._delta})
            self._file.put("result", json.loads(result.to_json()) | private)
        self._file.commit()
        for i, count in counts.items():
            self._saved[i] = count
        self._changed.clear()
        self._states.clear()
        self._due = perf_counter() + _PERIOD

    def _write_series(self, i: int) -> int:
        study, file = self._study, self._file
        system, observations = study.systems[i], study.observations
        start = self._saved[i]
        end = max(start, int(observations.have[i]))
        if end > start:
            values = observations.columns[i][start:end] * observations.sign
            file.put_block(self._ids[i], start, values, observations.others(i, start, end))
        notes: dict[str, Any] = dict(zip(_BOOKS, self._spent[i], strict=True))
        notes |= {"tuned": study.tuned.get(i), "restored_by": study.ledger.restored_by.get(i)}
        file.rows(
            "INSERT INTO series VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET "
            "count = excluded.count, ledger = excluded.ledger, "
            "state = coalesce(excluded.state, state)",
            self._ids[i],
            system.name,
            str(system.seed),
            json.dumps(system._source.definition()),
            end,
            json.dumps(notes),
            self._states[i].to_json() if i in self._states else None,
        )
        return end
