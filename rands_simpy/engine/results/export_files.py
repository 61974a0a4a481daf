"""Writing an export whole or not at all, and never over a file of another kind."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy._paths import same_file

_NEVER_EXPORTS = (".py", ".ipynb", ".toml", ".xlsx")
_SQLITE = b"SQLite format 3\0"


def checked_target(
    path: str | os.PathLike[str], example: str, start: bytes = b"", used: Iterable[Path] = ()
) -> Path:
    """A slip of the hand must not replace a model, a store, or one of the ``used`` files.

    A file that is already there must be empty or begin with ``start``, in any letter case.
    """
    hint = f'Give a name such as "{example}".'
    if not isinstance(path, str | os.PathLike):
        raise _validate.refuse("path", "be a file name", path, hint)
    target = Path(path).expanduser()
    if not os.path.isdir(target.parent):
        raise ArgumentError(f'There is no folder "{target.parent}". Make it, or choose another.')
    try:
        problem = _problem(target, start, used)
    except OSError as error:
        problem = f"cannot be reached ({error.strerror})"
    if problem:
        raise ArgumentError(f'"{target}" {problem}. {hint}')
    return target


def _problem(target: Path, start: bytes, used: Iterable[Path]) -> str | None:
    if target.suffix.lower() in _NEVER_EXPORTS:
        return "is named like a model, study file or workbook"
    if target.is_dir():
        return "is a folder"
    real = Path(os.path.realpath(target))
    if any(same_file(target, other) for other in used):
        return "is already used by this command, and would be overwritten"
    if _is_stream(target):
        return None
    if real.exists():
        with real.open("rb") as stream:
            found = stream.read(max(len(_SQLITE), len(start)))
        if found.startswith(_SQLITE):
            return "is a store or another database"
        if found and not found.lower().startswith(start):
            return "exists and is not an earlier export, so it is left as it is"
    if not os.access(real.parent, os.W_OK) or (real.exists() and not os.access(real, os.W_OK)):
        return "is read-only, or in a read-only folder"
    return None


def _is_stream(target: Path) -> bool:
    """Whether it is a pipe or a device."""
    return target.exists() and not target.is_file()


def replace(target: Path, content: Iterable[bytes]) -> None:
    """``target`` has passed ``checked_target``. The ``content`` comes in pieces."""
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".rands-{os.urandom(6).hex()}.tmp")
    try:
        if _is_stream(target):
            with target.open("wb") as stream:
                stream.writelines(content)
            return
        with draft.open("wb") as stream:
            stream.writelines(content)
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
