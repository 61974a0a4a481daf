"""Keeps a study and its store in step: loads what is there, and saves what is new."""

from __future__ import annotations

import json
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from time import perf_counter

import numpy as np

from rands_simpy._errors import RandsError
from rands_simpy.engine.results.conclusion import describe
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.runner import Runner
from rands_simpy.engine.store import formats
from rands_simpy.engine.store.anytime_bound import settings_for_bound
from rands_simpy.engine.store.errors import InUse
from rands_simpy.engine.store.identities import Identities
from rands_simpy.engine.store.loading import Loader, refusal
from rands_simpy.engine.store.model_digests import ModelDigests
from rands_simpy.engine.store.saved_result import result_json
from rands_simpy.engine.store.series import has_rows
from rands_simpy.engine.store.writers import Writers, Written
from rands_simpy.engine.study import Study, announce
from rands_simpy.procedures._protocol import Procedure
from rands_simpy.systems import State
from rands_simpy.systems.state import versions

_PERIOD = 0.5  # seconds between saves
_TICK = 0.1  # seconds between the saving thread's looks at what is waiting
_QUICK_SWITCH = 1e-5
_LISTING_SECONDS = 1e-5  # between two saves of the list of eliminated systems, for each one on it


class Journal:
    """The study's own thread saves when a block comes and a save is due. If none comes, a second
    thread saves what is waiting. That thread also does all the waiting for the disk."""

    _study: Study
    _models: ModelDigests
    _today: Identities
    _writers: Writers

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = formats.opened(path, write=True)
        self._runner: Runner | None = None
        self._facts: dict[str, str] = {}  # about the whole study, as JSON for the next save
        self._checked: list[int] = []  # the systems that were run to check the stored rows
        self._states: dict[int, State] = {}
        self._changed: set[int] = set()  # the systems that the next save writes
        self._lists = (-1, -1)  # how many eliminations and doubts the file holds
        self._list_due = 0.0
        self._lock = threading.RLock()  # held by the thread that uses the file
        self._due = 0.0
        self._is_waiting = False  # whether observations have come since the last save
        self._is_flushed = True
        self._has_noted_models = False

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._file.close()

    def seed(self, given: int | None) -> int | None:
        if not has_rows(self._file):
            return given
        stored: int = self._file.get("seed")
        if given not in (None, stored):
            raise refusal(self._file, f"seed was {stored} and is now {given}")
        return stored

    def load(self, study: Study, seed: int, procedure: Procedure) -> None:
        """Give ``study`` the stored observations. A store that is refused is left as it was."""
        self._study, file = study, self._file
        self._models = ModelDigests({} if file.is_new else file.get("models"))
        self._today = Identities(study.table.drivers, self._models)
        loader = Loader(file, self._today, self._models, study, seed)
        self._writers, self._checked = loader.load(procedure), loader.checked
        study.ledger.reused = study.ledger.samples
        settings = {
            "procedure": describe(procedure),
            "goal": study.goal,
            "crn": study.crn,
            "limits": study.limits,
            "max_samples": study.options.max_samples,
            **procedure._stored_settings,
            **settings_for_bound(study, procedure),
        }
        facts = {
            "seed": seed,
            "settings": settings,
            "series": self._writers.ids.tolist(),
            "result": None,
        }
        self._facts = {key: json.dumps(value) for key, value in facts.items()}
        self._list_models()
        self._changed = self._writers.behind()
        if file.is_new:  # so that it can be shown from the first moment at which it exists
            file.put("versions", versions())
            self._saved(*self._write(self._changed, in_full=True))
            self._changed = set()
        file.accept()

    @contextmanager
    def following(self, runner: Runner) -> Iterator[None]:
        """Save what ``runner`` simulates. If the study stops early, say how to go on."""
        self._runner, stop = runner, threading.Event()
        self._study.listeners.append(self._note)
        self._study.keep_state = self._keep_state
        thread = threading.Thread(target=self._watch, args=[stop], name="store", daemon=True)
        thread.start()
        try:
            yield
        except BaseException as error:
            if self._study.table.available.any():
                try:
                    error.__notes__ = [self._save_after_error(), *getattr(error, "__notes__", ())]
                except RandsError as failure:
                    if str(failure) != str(error):
                        error.add_note(str(failure))
            raise
        finally:
            stop.set()
            thread.join()

    def _save_after_error(self) -> str:
        is_ahead = self._study.table.available > self._writers.saved
        self._changed.update(np.flatnonzero(is_ahead).tolist())
        self._changed.update(self._study.table.errors)
        with suppress(RandsError):  # the model may be what cannot be saved
            self._fetch_states()
        with self._lock:
            self._note_models()
            self._save(patient=True)
        return (
            f"{self._writers.saved.sum():,} observations are saved in "
            f'"{self._file.path}". To go on, run the same study again with this store.'
        )

    def _keep_state(self, i: int, state: State) -> None:
        self._states[i] = state
        self._changed.add(i)

    def _note(self, i: int) -> None:
        self._writers.charge(i)
        self._changed.add(i)
        if not self._study.table.available[i]:  # a study that fails at once leaves the store alone
            return
        self._is_waiting = True
        if perf_counter() >= self._due and self._lock.acquire(blocking=False):
            try:
                self._due = perf_counter() + _PERIOD  # fetching states may bring in more blocks
                self._fetch_states()
                if not self._has_noted_models:
                    self._note_models()
                with suppress(InUse):  # another program has it locked: the next save tries again
                    self._save(patient=False)
            finally:
                self._lock.release()

    def _watch(self, stop: threading.Event) -> None:
        while not stop.wait(_TICK):
            if self._lock.acquire(blocking=False):
                try:
                    with suppress(RandsError, MemoryError):  # the study's next save meets it too
                        self._save_what_waits()
                finally:
                    self._lock.release()

    def _save_what_waits(self) -> None:
        if self._is_waiting and perf_counter() >= self._due + _TICK:
            with _ahead_of_other_threads():
                self._save(patient=False)
        if not self._is_flushed:
            self._is_flushed = True
            self._file.flush()

    def _note_models(self) -> None:
        """Find what the models change as they run. Call it only while no model is running."""
        run = [*self._checked, *np.flatnonzero(self._study.table.visited).tolist()]
        self._models.note_changes({self._today.models[i] for i in run})
        self._list_models()
        self._has_noted_models = True

    def _list_models(self) -> None:
        if not self._models.is_saved:
            self._facts["models"] = json.dumps(self._models.stored)
            self._models.is_saved = True

    def _fetch_states(self) -> None:
        if self._runner is not None:
            self._runner.keep_states()

    def save(self, result: Result) -> None:
        """The last save. If another program has locked the file, warn, so no result is lost."""
        self._fetch_states()
        with self._lock:
            self._changed.update(np.flatnonzero(self._study.table.is_recorded).tolist())
            self._note_models()
            self._facts["result"], self._lists = result_json(result), (-1, -1)
            try:
                self._save(patient=True)
            except InUse:
                announce(
                    f'Another program keeps the store "{self._file.path}" locked, so the result '
                    "and the latest observations are not saved. Close that program, and run the "
                    "study again to save them."
                )
        if not self._file.path.exists():
            announce(
                f'The store "{self._file.path}" was moved or deleted during the study, so it lacks '
                "the result and may lack observations. Run the study again to save them."
            )

    def _save(self, *, patient: bool) -> None:
        """Safe to interrupt and call again: rows that are written twice do no harm.

        A ``patient`` save may be the last, so it waits for the file and leaves nothing for later.
        """
        with self._lock:
            self._is_waiting, systems = False, self._changed.copy()
            try:
                self._changed -= systems
                with self._file.transaction(patient=patient):
                    written = self._write(systems, in_full=patient)
                self._saved(*written)
            except BaseException:
                self._changed |= systems
                self._is_waiting = True
                raise
            finally:
                self._due = perf_counter() + _PERIOD

    def _write(
        self, systems: set[int], *, in_full: bool
    ) -> tuple[Written, dict[int, State], tuple[int, int]]:
        study, file, states = self._study, self._file, self._states.copy()
        written = self._writers.write(sorted(systems), states)
        eliminated, doubts = self._lists
        # The list is one value in the file, so a long one is written less often.
        if len(study.table.eliminated) != eliminated and (
            in_full or perf_counter() >= self._list_due
        ):
            out = np.array(study.table.eliminated[:], dtype=np.intp)
            eliminated = len(out)
            self._list_due = perf_counter() + eliminated * _LISTING_SECONDS
            ids = self._writers.ids[out[~study.table.in_contention[out]]]
            file.put("eliminated", np.sort(ids).tolist())
        if len(found := study.doubts[:]) != doubts:
            file.put("doubts", [*map(asdict, found)])
        for key, text in self._facts.items():
            file.put_json(key, text)
        states = {i: state for i, state in states.items() if i in systems}
        return written, states, (eliminated, len(found))

    def _saved(self, written: Written, states: dict[int, State], lists: tuple[int, int]) -> None:
        self._writers.committed(written)
        for i, state in states.items():
            if self._states.get(i) is state:
                del self._states[i]
        self._lists, self._facts, self._is_flushed = lists, {}, False


@contextmanager
def _ahead_of_other_threads() -> Iterator[None]:
    """Switch threads quickly, or a busy model delays each SQL statement by 5 ms."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_QUICK_SWITCH)
    try:
        yield
    finally:
        if usual > _QUICK_SWITCH:  # or else another store's thread puts it back
            sys.setswitchinterval(usual)
