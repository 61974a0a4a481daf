"""The store's SQLite file: opening it, its transactions, and its table of study-wide facts.

It is in write-ahead mode, in which no reader holds up a save. A commit then survives a kill at
once, and a power cut after the next ``flush``.
"""

from __future__ import annotations

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError, RandsError
from rands_simpy.engine.store import errors
from rands_simpy.engine.store.lock import WriterLock

FORMAT = 2
_APPLICATION_ID = int.from_bytes(b"RanS", "big")
_PATIENCE_SECONDS = 5.0  # for another program to finish with the file
_BRIEF_SECONDS = 0.2
_ROWS_AT_ONCE = 64
_SCHEMA = (
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL, crc INTEGER NOT NULL)",
    """CREATE TABLE series (id INTEGER PRIMARY KEY, name TEXT NOT NULL, seed TEXT NOT NULL,
        definition TEXT NOT NULL, count INTEGER NOT NULL, ledger TEXT NOT NULL,
        crc INTEGER NOT NULL, state TEXT)""",
    """CREATE TABLE blocks (id INTEGER PRIMARY KEY, series INTEGER NOT NULL, start INTEGER NOT NULL,
        count INTEGER NOT NULL, columns TEXT NOT NULL, data BLOB NOT NULL, crc INTEGER NOT NULL)""",
    "CREATE INDEX blocks_of_series ON blocks (series)",
)


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so a share's two slashes follow an empty one."""
    text = path.as_posix()
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}"


def checksum(*fields: object) -> int:
    return zlib.crc32(ascii(fields).encode())


class StoreFile:
    """It opens inside a transaction, so all that is read belongs together.

    The file changes only when a writer calls ``accept``. ``format`` may be an earlier one:
    ``formats.opened`` brings it up to date.
    """

    def __init__(self, path: str | os.PathLike[str], *, write: bool) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise _validate.refuse("store", "be the path of a file", path)
        self.path = Path(path).expanduser()
        self._check_place(write)
        with ExitStack() as stack, errors.explained(self.path):
            if write:
                stack.callback(WriterLock(self.path).release)
            self._db = self._writer() if write else self._reader()
            stack.callback(lambda: self._db.close())
            self._db.execute("PRAGMA trusted_schema = OFF")
            self._db.execute("PRAGMA fullfsync = ON")  # or macOS leaves it in the disk's cache
            self._db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            self.format = self._checked_format(write)
            self._closing = stack.pop_all()
        self.is_new = not self.format
        self._has_saved = False

    def _check_place(self, write: bool) -> None:
        path, folder = self.path, self.path.absolute().parent
        try:
            is_folder, exists, has_folder = path.is_dir(), path.exists(), folder.is_dir()
        except OSError as error:
            raise errors.cannot_open(path, error.strerror) from None
        if is_folder:
            raise ArgumentError(f'The store "{path}" is a folder. Name a file, such as study.db.')
        if not write and not exists:
            raise ArgumentError(f'There is no store "{path}". Check the path.')
        if not has_folder:
            raise ArgumentError(f'The folder of the store "{path}" does not exist. Create it.')

    def _connection(self, options: str) -> sqlite3.Connection:
        uri = f"{file_uri(self.path.absolute())}?{options}"
        return sqlite3.connect(
            uri, uri=True, isolation_level=None, timeout=_PATIENCE_SECONDS, check_same_thread=False
        )

    def _writer(self) -> sqlite3.Connection:
        return self._connection("mode=rwc")

    def _reader(self) -> sqlite3.Connection:
        """A connection that changes neither the file nor the log of a running or killed study."""
        real = os.path.realpath(self.path)
        if os.path.exists(f"{real}-wal"):
            return self._connection("mode=ro")
        if errors.may_write(self.path) or os.path.exists(f"{real}-journal"):
            return self._connection("mode=rw")  # only this mode removes the files that it makes
        return self._connection("immutable=1")

    def _pragma(self, name: str) -> Any:
        return self._db.execute(f"PRAGMA {name}").fetchone()[0]

    def _checked_format(self, write: bool) -> int:
        """The file's format, or 0 if it is new. Raises if this release cannot use the file."""
        application, found = self._pragma("application_id"), self._pragma("user_version")
        size = self.path.stat().st_size
        if not size and write:
            return 0
        if not size:
            raise ArgumentError(f'The store "{self.path}" is empty: nothing has been saved yet.')
        if application != _APPLICATION_ID:
            raise errors.not_a_store(self.path)
        if found > FORMAT:
            raise ArgumentError(
                f'The store "{self.path}" has format {found}, newer than the {FORMAT} that this '
                "version of rands_simpy reads. Upgrade rands_simpy."
            )
        if found < 1 or (size % self._pragma("page_size") and not self._has_log()):
            raise self.damaged()
        return int(found)

    def _has_log(self) -> bool:
        with suppress(OSError):
            return os.path.getsize(f"{os.path.realpath(self.path)}-wal") > 0
        return False

    def create_tables(self) -> None:
        self.rows(f"PRAGMA application_id = {_APPLICATION_ID}")
        self.rows(f"PRAGMA user_version = {FORMAT}")
        for statement in _SCHEMA:
            self.rows(statement)

    def move_to_memory(self) -> None:
        """Go on with a private copy, which a reader may change."""
        with errors.explained(self.path):
            copy = sqlite3.connect(":memory:", isolation_level=None)
            copy.execute("PRAGMA trusted_schema = OFF")
            self._db.backup(copy)
            self._db.close()
            self._db = copy

    def damaged(self) -> ArgumentError:
        return errors.damaged(self.path)

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """A stored value that lacks a part, or has the wrong type, means a damaged file."""
        try:
            yield
        except RandsError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, zlib.error) as error:
            raise self.damaged() from error

    def rows(self, query: str, *values: object) -> list[Any]:
        try:
            return self._db.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise errors.explanation(self.path, error) from error

    def each_row(self, query: str) -> Iterator[Any]:
        """For a table that may be too large to hold."""
        with errors.explained(self.path):
            cursor = self._db.execute(query)
            while some := cursor.fetchmany(_ROWS_AT_ONCE):
                yield from some

    def get(self, key: str) -> Any:
        found = self.rows("SELECT value, crc FROM study WHERE key = ?", key)
        if not found or found[0][1] != checksum(key, found[0][0]):
            raise self.damaged()
        return json.loads(found[0][0])

    def put(self, key: str, value: object) -> None:
        self.put_json(key, json.dumps(value))

    def put_json(self, key: str, text: str) -> None:
        self.rows("INSERT OR REPLACE INTO study VALUES (?, ?, ?)", key, text, checksum(key, text))

    def accept(self) -> None:
        """Commit what was written since the file was opened, and get ready for saves."""
        self.rows("COMMIT")
        with suppress(errors.InUse):  # without the log, a reader only delays the saves
            if self.rows("PRAGMA journal_mode = WAL") == [("wal",)]:
                self.rows("PRAGMA synchronous = NORMAL")  # flush does the waiting for the disk
                self.rows("PRAGMA wal_autocheckpoint = 0")

    @contextmanager
    def transaction(self, *, patient: bool) -> Iterator[None]:
        """All or nothing. Unless ``patient``, another program's lock raises ``InUse`` at once."""
        self._wait_for(_PATIENCE_SECONDS if patient else 0)
        try:
            self.begin()
            yield
            self.rows("COMMIT")
            self._has_saved = True
        finally:
            self._roll_back()

    def begin(self) -> None:
        self._roll_back()  # Ctrl-C may have cut the last transaction short
        self.rows("BEGIN IMMEDIATE")

    def _roll_back(self) -> None:
        with suppress(sqlite3.Error):
            self._db.rollback()

    def _wait_for(self, seconds: float) -> None:
        self.rows(f"PRAGMA busy_timeout = {round(1000 * seconds)}")

    def flush(self) -> None:
        """Copy the log into the file and onto the disk, as far as readers allow."""
        self.rows("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        """Whatever was not committed is dropped."""
        with self._closing:
            if self._has_saved:  # a reader that outlasts us would leave the last saves in the log
                with suppress(RandsError):
                    self._wait_for(_BRIEF_SECONDS)
                    self.rows("PRAGMA wal_checkpoint(FULL)")
