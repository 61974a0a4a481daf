"""Whether a worker takes over one of the caller's paths, or keeps the one from its own import.

It keeps a path that was made for its own process, such as a scratch folder, since workers would
spoil each other's files in a shared one. It also keeps its own if the caller's leads nowhere and
the module is on another machine, or in another folder.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rands_simpy.engine.workers.module_copying.descriptions import ABSENT, FilePath

_CLOCK_SECONDS = 0.02  # files are stamped by a coarse clock
_taken_over: set[str] = set()


class Origin(NamedTuple):
    """Where and when a worker imported a module."""

    is_same_file: bool  # as the caller's, and on the same machine
    imported_after: float  # in seconds since the epoch


def path_to_use(old: Any, wanted: FilePath, origin: Origin) -> Any:
    """``ABSENT`` if the worker must keep a path that is not the caller's."""
    is_path = isinstance(old, str | Path)
    if is_path and str(old) == wanted.text and isinstance(old, str) == wanted.is_text:
        return old
    if is_path and wanted.is_absolute and os.path.isabs(old) and str(old) not in _taken_over:
        leads_somewhere = origin.is_same_file or os.path.exists(wanted.text)
        if not leads_somewhere or _is_made_for_this_process(Path(old), Path(wanted.text), origin):
            return ABSENT
    _taken_over.add(wanted.text)
    return wanted.text if wanted.is_text else Path(wanted.text)


def _is_made_for_this_process(ours: Path, theirs: Path, origin: Origin) -> bool:
    """Whether ``ours`` first differs in a part that holds this process's id, or was just made."""
    pairs = enumerate(zip(ours.parts, theirs.parts, strict=False))
    place = next((place for place, (one, other) in pairs if one != other), None)
    if place is None or len(ours.parts) != len(theirs.parts):
        return False
    if str(os.getpid()) in re.findall(r"\d+", ours.parts[place]):
        return True
    with suppress(OSError):
        changed = Path(*ours.parts[: place + 1]).stat().st_ctime
        is_new = changed > origin.imported_after - _CLOCK_SECONDS
        return is_new and len(str(ours)) == len(str(theirs))
    return False
