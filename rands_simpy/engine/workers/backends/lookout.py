"""Looking at what slow workers are doing: to find one that is stuck, and to tell the user."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

from rands_simpy._display import duration
from rands_simpy.engine.hangs.silence import tell
from rands_simpy.engine.hangs.watchdog import GRACE_SECONDS, current_silence
from rands_simpy.systems.under_way import Place

_PERIOD, _LONGEST_PERIOD = 0.5, 3.0  # seconds between looks
_TIMES_A_LOOK = 20  # wait this many times as long as a look took, since a large cluster is slow
_MOST_NAMED = 5


@dataclass(eq=False)
class Call:
    """A request that has not been answered yet."""

    lane: int
    request: Any
    about: Callable[[Any], str]  # describes the request, if its worker cannot be seen
    ticket: int = -1  # of its latest sending
    sent_at: float = 0.0


class Lookout:
    def __init__(self, timeout: float | None, places: Callable[[], dict[int, Place]]) -> None:
        self._timeout = timeout
        self._places = places
        self._silence = current_silence()
        self._heard_at = self._due = monotonic()
        self._sees_workers = False

    def is_due(self) -> bool:
        return monotonic() >= self._due

    def answered(self) -> None:
        if not self._sees_workers:  # then only the answers show what a usual wait is
            self._silence.ended(monotonic() - self._heard_at)
        self._heard_at = monotonic()

    def stuck(self, calls: Sequence[Call]) -> tuple[Call, Place] | None:
        """A call that is well past the timeout, if any. It also reports a long silence."""
        began = monotonic()
        oldest = min((call.sent_at for call in calls), default=began)
        found = self._under_way(calls) if began - oldest > GRACE_SECONDS else []
        now = monotonic()
        self._due = now + min(max(_PERIOD, _TIMES_A_LOOK * (now - began)), _LONGEST_PERIOD)
        self._silence.observe("on workers", [place for _, place in found], self._timeout)
        if found:
            self._heard_at, self._sees_workers = began, True
        elif calls and self._silence.is_due(waited := began - max(self._heard_at, oldest)):
            tell(
                f"Waiting for the workers, which have not answered for {duration(waited)}. They "
                f"may be starting, or busy with other work. {_given(calls)}"
            )
        if found and self._timeout is not None:
            return next((f for f in found if f[1].is_past(self._timeout, GRACE_SECONDS)), None)
        return None

    def describe(self, calls: Sequence[Call]) -> list[str]:
        """For Ctrl-C: sentences on what was under way."""
        places = [place for _, place in self._under_way(calls)]
        notes = [place.describe("had been") for place in places[:_MOST_NAMED]]
        if len(places) > _MOST_NAMED:
            notes.append(f"{len(places) - _MOST_NAMED:,} more had been under way for less time.")
        return notes or ([_given(calls)] if calls else [])

    def _under_way(self, calls: Sequence[Call]) -> list[tuple[Call, Place]]:
        """The calls that workers are simulating, with the one that has run longest first."""
        places = self._places()
        found = [(call, places[call.ticket]) for call in calls if call.ticket in places]
        return sorted(found, key=lambda pair: -pair[1].seconds)


def _given(calls: Sequence[Call]) -> str:
    oldest = min(calls, key=lambda call: call.sent_at)
    return f"The oldest task without an answer is for {oldest.about(oldest.request)}."
