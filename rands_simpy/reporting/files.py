"""Writing an export whole or not at all, and never over a file of another kind."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError


def checked_target(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """The suffix keeps a slip of the hand from replacing a model or a store."""
    if not isinstance(path, str | os.PathLike):
        raise _validate.refuse("path", f'be a file name such as "result{suffixes[0]}"', path)
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise _validate.refuse("path", f"end in {' or '.join(suffixes)}", str(path))
    if os.path.isdir(target):
        raise ArgumentError(f'"{target}" is a folder. Give the name of a file.')
    if not os.path.isdir(target.parent):
        raise ArgumentError(f'There is no folder "{target.parent}". Make it, or choose another.')
    return target


def replace(target: Path, content: bytes) -> None:
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".rands-{os.urandom(6).hex()}.tmp")
    try:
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
