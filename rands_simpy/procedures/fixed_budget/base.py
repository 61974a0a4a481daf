"""What the rules for a fixed budget share: the budget, and its checks."""

from __future__ import annotations

from dataclasses import dataclass

from rands_simpy import _validate
from rands_simpy.procedures._protocol import Procedure

_LARGEST_BUDGET = 1_000_000_000  # observations; they take 8 GB to keep


@dataclass(frozen=True)
class FixedBudget(Procedure):
    budget: int

    def __post_init__(self) -> None:
        hint = "It is the total number of observations, over all the systems."
        object.__setattr__(self, "budget", _validate.whole("budget", self.budget, 4, hint))
        if self.budget > _LARGEST_BUDGET:
            raise _validate.refuse("budget", f"be at most {_LARGEST_BUDGET:,}", self.budget, hint)

    def _require(self, least: int, why: str) -> None:
        if self.budget < least:
            raise _validate.refuse("budget", f"be at least {least:,}", self.budget, why)
