"""The store's file: its format, its one writer, and what to say when it cannot be used."""

from __future__ import annotations

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError, RandsError
from rands_simpy.systems.metric_columns import Column
from rands_simpy.systems.source import Block

FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"RanS", "big")
_PATIENCE_MS = 5000  # for readers to finish
_SCHEMA = (
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    """CREATE TABLE series (id INTEGER PRIMARY KEY, name TEXT NOT NULL, seed TEXT NOT NULL,
        definition TEXT NOT NULL, count INTEGER NOT NULL, ledger TEXT NOT NULL, state TEXT)""",
    """CREATE TABLE blocks (series INTEGER NOT NULL, start INTEGER NOT NULL, others TEXT NOT NULL,
        data BLOB NOT NULL, crc INTEGER NOT NULL, PRIMARY KEY (series, start))""",
)
# In the file, a column's name is one of these marks and then the name of its metric.
_VALUES = "~"  # NaN where an observation has no value
_VALUES_OR_ZERO = "+"  # NaN stands for 0
_RUNNING_MEANS = "="  # of a long run; NaN where not read. Older files have no values beside them


class StoreFile:
    """A writer keeps a transaction open at all times. That is its lock: readers are let in, a
    second writer is not, and the system releases it however the process ends."""

    def __init__(self, path: str | os.PathLike[str], *, write: bool) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise _validate.refuse("store", "be the path of a file", path)
        self.path = Path(path).expanduser()
        self._check_place(write)
        uri = f"{self.path.absolute().as_uri()}?mode={'rwc' if write else 'rw'}"
        with self._explained():
            self._db = sqlite3.connect(uri, uri=True, isolation_level=None, timeout=0.2)
        try:
            with self._explained():
                self._db.execute("PRAGMA trusted_schema = OFF")
                if not write:
                    self._db.execute(f"PRAGMA busy_timeout = {_PATIENCE_MS}")
                self._db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                self._db.execute(f"PRAGMA busy_timeout = {_PATIENCE_MS}")
                self._check_format(write)
                self._version = self._pragma("data_version")
        except BaseException:
            self._db.close()
            raise

    def _check_place(self, write: bool) -> None:
        path, folder = self.path, self.path.absolute().parent
        try:
            is_folder, exists, has_folder = path.is_dir(), path.exists(), folder.is_dir()
        except OSError as error:
            raise self._closed_to_us(error.strerror) from None
        if is_folder:
            raise ArgumentError(f'The store "{path}" is a folder. Name a file, such as study.db.')
        if not write and not exists:
            raise ArgumentError(f'There is no store "{path}". Check the path.')
        if not has_folder:
            raise ArgumentError(f'The folder of the store "{path}" does not exist. Create it.')

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def _check_format(self, write: bool) -> None:
        application, found = self._pragma("application_id"), self._pragma("user_version")
        size = self.path.stat().st_size
        if not size and write:
            self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
            for statement in _SCHEMA:
                self._db.execute(statement)
        elif not size:
            raise ArgumentError(f'The store "{self.path}" is empty: nothing has been saved yet.')
        elif application != _APPLICATION_ID:
            raise self._not_a_store()
        elif found > FORMAT:
            raise ArgumentError(
                f'The store "{self.path}" has format {found}, newer than the {FORMAT} that this '
                "version of rands_simpy reads. Upgrade rands_simpy."
            )
        elif size < self._pragma("page_count") * self._pragma("page_size"):
            raise self.damaged()

    def _not_a_store(self) -> ArgumentError:
        return ArgumentError(
            f'"{self.path}" is not a rands_simpy store, and was left as it is. Name another file.'
        )

    def damaged(self) -> ArgumentError:
        return ArgumentError(
            f'The store "{self.path}" is damaged or cut off, and was left as it is. '
            "Use a whole copy of it, or name a new file to start again."
        )

    def _closed_to_us(self, reason: object) -> ArgumentError:
        return ArgumentError(
            f'The store "{self.path}" cannot be opened ({reason}). It or its folder may be '
            "read-only: change that, or use a folder that you can write to."
        )

    def _in_use(self) -> RandsError:
        return RandsError(
            f'The store "{self.path}" is in use by another study or program. '
            "Wait for that to end, or name another file."
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise self._in_use() from None
            if code == sqlite3.SQLITE_NOTADB:
                raise self._not_a_store() from None
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise RandsError(
                    f'The store "{self.path}" could not be written ({error}): the disk may be '
                    "full. What was saved before is safe. Free some space, and run again."
                ) from None
            if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
                raise self._closed_to_us(error) from None
            raise self.damaged() from error

    def rows(self, query: str, *values: object) -> list[Any]:
        with self._explained():
            return self._db.execute(query, values).fetchall()

    def parsed(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (TypeError, ValueError):
            raise self.damaged() from None

    def get(self, key: str) -> Any:
        found = self.rows("SELECT value FROM study WHERE key = ?", key)
        return self.parsed(found[0][0]) if found else None

    def put(self, key: str, value: object) -> None:
        self.rows("INSERT OR REPLACE INTO study VALUES (?, ?)", key, json.dumps(value))

    def put_block(self, series: int, start: int, block: Block) -> None:
        columns = dict(pair for item in block.metrics.items() for pair in _encoded(*item))
        data = np.concatenate([block.values, *columns.values()]).astype("<f8").tobytes()
        row = series, start, json.dumps(list(columns)), data, zlib.crc32(data)
        self.rows("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?, ?)", *row)

    def blocks(self, series: int, count: int) -> Iterator[Block]:
        """A series' ``count`` observations, block by block."""
        query = "SELECT start, others, data, crc FROM blocks WHERE series = ? ORDER BY start"
        position = 0
        for start, others, data, crc in self.rows(query, series):
            if start != position or not isinstance(data, bytes) or zlib.crc32(data) != crc:
                raise self.damaged()
            names = self.parsed(others)
            values, *columns = np.frombuffer(data, "<f8").reshape(len(names) + 1, -1)
            position += len(values)
            yield _decoded(values, dict(zip(names, columns, strict=True)))
        if position != count:
            raise self.damaged()

    def commit(self) -> None:
        with self._explained():
            if self._db.in_transaction:
                self._db.execute("COMMIT")
        self.begin()

    def begin(self) -> None:
        with self._explained():
            if not self._db.in_transaction:
                self._db.execute("BEGIN IMMEDIATE")
            if self._pragma("data_version") != self._version:  # another writer slipped in
                raise self._in_use()

    def close(self) -> None:
        """Whatever was not committed is dropped."""
        self._db.close()


def _encoded(name: str, column: Column) -> Iterator[tuple[str, Floats]]:
    yield (_VALUES_OR_ZERO if column.zero_if_unreported else _VALUES) + name, column.values
    if column.running is not None:
        yield _RUNNING_MEANS + name, column.running


def _decoded(values: Floats, columns: Mapping[str, Floats]) -> Block:
    block = Block(values)
    for marked, data in columns.items():
        mark, name = marked[0], marked[1:]
        if mark != _RUNNING_MEANS:
            block.metrics[name] = Column(data, zero_if_unreported=mark == _VALUES_OR_ZERO)
        elif name in block.metrics:
            block.metrics[name].running = data
        else:
            block.metrics[name] = Column(np.full(len(data), np.nan), running=data)
            block.rows_missing = True
    return block
