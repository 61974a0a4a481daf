"""``Doubt``: a reason to distrust an answer, kept as data until it is shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Doubt:
    """Code tells doubts apart by ``code``, never by their words."""

    code: str
    """What kind of doubt it is, such as "correlated"."""
    systems: Sequence[str]
    """The names of the systems concerned; none if it concerns the whole study."""
    evidence: str
    fix: str = ""
    _: KW_ONLY
    voids_guarantee: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "systems", tuple(self.systems))

    def __str__(self) -> str:
        return f"{self.evidence} {self.fix}" if self.fix else self.evidence


class ReadingNote(str):
    """The text of a warning that only says how a table was read, and casts no doubt on an answer.

    Any other warning, such as a guess at a column or a missing value, is shown with the decision.
    """
