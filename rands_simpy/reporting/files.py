"""Writing an export whole or not at all, and never over a file of another kind."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError

_NEVER_EXPORTS = (".py", ".ipynb", ".toml", ".xlsx")
_SQLITE = b"SQLite format 3\0"


def checked_target(path: str | os.PathLike[str], example: str) -> Path:
    """A slip of the hand must not replace a model or a store."""
    hint = f'Give a name such as "{example}".'
    if not isinstance(path, str | os.PathLike):
        raise _validate.refuse("path", "be a file name", path, hint)
    target = Path(path).expanduser()
    if target.suffix.lower() in _NEVER_EXPORTS:
        raise ArgumentError(f'"{target}" is named like a model, study file or workbook. {hint}')
    if os.path.isfile(target):
        with contextlib.suppress(OSError), target.open("rb") as stream:
            if stream.read(len(_SQLITE)) == _SQLITE:
                raise ArgumentError(f'"{target}" is a store or another database. {hint}')
    if os.path.isdir(target):
        raise ArgumentError(f'"{target}" is a folder. {hint}')
    if not os.path.isdir(target.parent):
        raise ArgumentError(f'There is no folder "{target.parent}". Make it, or choose another.')
    return target


def replace(target: Path, content: bytes) -> None:
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".rands-{os.urandom(6).hex()}.tmp")
    try:
        if target.exists() and not target.is_file():  # a pipe or a device
            target.write_bytes(content)
            return
        if real.exists() and not os.access(real, os.W_OK):
            raise PermissionError(0, "it is read-only")
        draft.write_bytes(content)
        with contextlib.suppress(FileNotFoundError):
            draft.chmod(real.stat().st_mode)
        draft.replace(real)
    except OSError as error:
        raise ArgumentError(
            f'"{target}" could not be written: {error.strerror}. Close it if another program has '
            "it open, or choose another place."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
