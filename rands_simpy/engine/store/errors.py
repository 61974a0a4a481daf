"""What to say when a store cannot be used. Each of SQLite's error codes has its own cause."""

from __future__ import annotations

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rands_simpy._errors import ArgumentError, RandsError

_SAFE = "What was saved before is safe."
_WRITING = ("WRITE", "FSYNC", "DIR_FSYNC", "TRUNCATE", "SHMSIZE")  # endings of SQLITE_IOERR_
_LOCKING = ("LOCK", "RDLOCK", "UNLOCK", "CHECKRESERVEDLOCK", "SHMOPEN", "SHMLOCK", "SHMMAP")


class InUse(RandsError):
    """Another connection holds a lock that is needed."""


def in_use(path: Path) -> InUse:
    return InUse(
        f'The store "{path}" is in use by another study or program. Wait for that to end, or '
        "name another file."
    )


def not_a_store(path: Path) -> ArgumentError:
    return ArgumentError(
        f'"{path}" is not a rands_simpy store, and was left as it is. Name another file.'
    )


def damaged(path: Path) -> ArgumentError:
    return ArgumentError(
        f'The store "{path}" is damaged or cut off, and was left as it is. '
        "Use a whole copy of it, or name a new file to start again."
    )


def cannot_open(path: Path, reason: object) -> ArgumentError:
    fix = "Check its path, or name another file."
    if _is_out_of_file_handles():
        reason, fix = "too many files are open", "Close some, or raise the limit with ulimit -n."
    elif reason == os.strerror(errno.EACCES) or not may_write(path):
        fix = "It or its folder is read-only: change that, or use a folder that you can write to."
    return ArgumentError(f'The store "{path}" cannot be opened ({reason}). {fix}')


def may_write(path: Path) -> bool:
    """Whether the file, if it exists, and its folder can both be written."""
    effective = os.access in os.supports_effective_ids
    places = filter(os.path.exists, (path.absolute().parent, path))
    return all(os.access(place, os.W_OK, effective_ids=effective) for place in places)


def _is_out_of_file_handles() -> bool:
    try:
        os.close(os.open(os.devnull, os.O_RDONLY))
    except OSError as error:
        return error.errno in (errno.EMFILE, errno.ENFILE)
    return False


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Raise the package's own error in place of SQLite's."""
    try:
        yield
    except sqlite3.Error as error:
        raise explanation(path, error) from error


def explanation(path: Path, error: sqlite3.Error) -> Exception:
    _, kind, detail = f"{getattr(error, 'sqlite_errorname', 'SQLITE_')}_".split("_", 2)
    detail = detail.rstrip("_")
    if kind in ("BUSY", "LOCKED", "PROTOCOL"):
        return in_use(path)
    if kind == "NOTADB":
        return not_a_store(path)
    if "NOMEM" in (kind, detail):
        return MemoryError(f'There is too little memory to use the store "{path}". {_SAFE}')
    if kind == "FULL" or (kind == "IOERR" and detail in _WRITING):
        return RandsError(
            f'The store "{path}" could not be written ({error}): the disk may be full, or a quota '
            f"or a limit on the size of files is reached. {_SAFE} Make room, and run again."
        )
    if kind == "NOLFS" or (kind == "IOERR" and detail in _LOCKING):
        return RandsError(
            f'The store "{path}" lies on a file system that cannot lock or map it ({error}), as '
            "some network drives cannot. Keep the store on a local disk."
        )
    if kind == "IOERR":
        return RandsError(
            f'The store "{path}" could not be read ({error}). Check that its disk or network '
            "drive is still connected, and run again."
        )
    if detail == "DBMOVED":
        return RandsError(f'The store "{path}" was moved or deleted while it was open. Run again.')
    if kind in ("READONLY", "CANTOPEN", "PERM"):
        return cannot_open(path, error)
    return damaged(path)
