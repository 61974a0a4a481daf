"""Telling the user what a silent study is waiting for.

Notices go straight to standard error. As warnings, a filter could turn them into errors, and the
speed of a machine would then decide a study's outcome.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress

from rands_simpy._display import printable
from rands_simpy.systems.under_way import Place

FIRST_SECONDS = 15.0
_TIMES_THE_LONGEST = 5
_TIMES_THE_LAST_NOTICE = 10


def tell(message: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError, ValueError):  # it has been closed
            print(printable(message), file=sys.stderr, flush=True)


def tell_interrupted(interrupt: KeyboardInterrupt) -> None:
    """Say what was under way, where Ctrl-C gives a result and so shows no traceback."""
    for note in getattr(interrupt, "__notes__", ()):
        tell(f"Interrupted. {note}")


class Silence:
    """Reports only a wait that is far longer than any before, so slow models get few notices."""

    def __init__(self) -> None:
        self._patience = FIRST_SECONDS
        self._seen: dict[str, dict[Place, float]] = {}

    def ended(self, seconds: float) -> None:
        """A wait of this length has come to an end."""
        self._patience = max(self._patience, _TIMES_THE_LONGEST * seconds)

    def is_due(self, seconds: float) -> bool:
        """Whether to report a wait of this length now."""
        if seconds <= self._patience:
            return False
        self._patience = _TIMES_THE_LAST_NOTICE * seconds
        return True

    def observe(self, where: str, places: Sequence[Place], timeout: float | None) -> None:
        """``places`` are all that is under way ``where``: in the caller, or on the workers."""
        now = {place._replace(seconds=0.0): place.seconds for place in places}
        for place, seconds in self._seen.get(where, {}).items():
            if place not in now:
                self.ended(seconds)
        self._seen[where] = now
        longest = max(places, key=lambda place: place.seconds, default=None)
        if longest is not None and self.is_due(longest.seconds):
            fix = " If it should not take so long, press Ctrl-C, or set a timeout."
            tell(f"Still running. {longest.describe('has been')}{'' if timeout else fix}")
