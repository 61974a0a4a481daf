"""``Study``: one selection under way. Every simulated block goes to ``Study.book``."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Sequence

from rands_simpy._arrays import Floats
from rands_simpy._display import printable
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy.engine.budget import Budget
from rands_simpy.engine.constraint import limits_of
from rands_simpy.engine.ledger import Ledger
from rands_simpy.engine.lookahead import Planner
from rands_simpy.engine.options import Options
from rands_simpy.engine.system_table import SystemTable
from rands_simpy.procedures._guarantee import Note
from rands_simpy.procedures._protocol import Limit
from rands_simpy.systems import Driver, State
from rands_simpy.systems.source import Block


class Study:
    def __init__(
        self,
        drivers: Sequence[Driver],
        goal: str,
        options: Options,
        *,
        anytime: bool = False,
        labels: Sequence[str] = (),
        baseline: int | None = None,
    ) -> None:
        """``drivers`` are the study's own copies, and ``options`` have been ``settled``.

        ``anytime`` says that the procedure is valid whenever it stops.
        """
        self.anytime, self.baseline = anytime, baseline
        self.limits = limits_of(options.constraints)
        self.goal = goal
        self.options = options
        self.crn = bool(options.crn)
        self.table = SystemTable(drivers, 1.0 if goal == "max" else -1.0, labels)
        self.ledger = Ledger(self.table)
        simulates = not self.table.is_recorded.all()
        self.budget = Budget(
            options, self.ledger, self.table.k, anytime=anytime, simulates=simulates
        )
        self.planner = Planner(self.table, self.ledger, options, self.budget, anytime=anytime)
        self.doubts: list[Doubt] = []
        self.notes: list[tuple[Note, dict[str, object]]] = []  # from the checks, for the guarantee
        self.listeners: list[Callable[[int], None]] = []  # told of each system that gains values
        self.keep_state: Callable[[int, State], None] | None = None  # set by a store
        self._piloted = False  # in this call; a pilot's length is known only when it has run

    def book(self, i: int, block: Block, seconds: float, lane: int = 0) -> None:
        """Take in the next block of system ``i``, which took ``seconds`` in all."""
        table = self.table
        if block.inexact:  # before the values, which a store's thread may save at any moment
            table.inexact[i] = block.inexact | table.inexact.get(i, frozenset())
        table.observations.append(i, block)
        self.ledger.book(i, block, seconds, lane)
        if block.error is not None:
            table.errors[i] = block.error
        if block.tuned:
            table.tuned[i] = block.tuned
        if block.picked:
            table.picked[i] = block.picked
        if block.restored_by:
            table.restored_by[i] = block.restored_by
        if block.levels:
            table.levels[i] = block.levels
        if block.doubts_if_used:  # blocks are booked in order, so an earlier one stands
            table.doubts_if_used[i] = block.doubts_if_used | table.doubts_if_used.get(i, {})
        if block.pilot_samples and block.doubts:
            table.pilot_doubts[i] = block.doubts
        for doubt in block.doubts:
            self.warn(doubt)
        for listener in self.listeners:
            listener(i)
        if (cap := self.options.max_samples) is not None:
            self.planner.book(i, len(block.values))
            self._piloted |= block.pilot_samples > 0
            pilots = self.ledger.pilot_samples
            if self._piloted and pilots + self.ledger.samples - self.ledger.reused > cap:
                raise ArgumentError(
                    f'The pilot runs for "auto" took {pilots:,} samples, which leaves too few of '
                    f"max_samples={cap:,} for a first stage. Raise max_samples, or "
                    "give warmup and batch_size numbers."
                )

    def limited(self, i: int, limit: Limit, start: int = 0) -> Floats:
        """As ``Sampler.limited``."""
        values = self.table.observations.values_of(i, limit.name)[start : self.table.used[i]]
        return limit.sign * values

    def warn(self, doubt: Doubt) -> None:
        """Tell the user now, and keep the doubt for the result."""
        if doubt not in self.doubts:
            is_news = str(doubt) not in map(str, self.doubts)
            self.doubts.append(doubt)
            if is_news:
                announce(doubt)


def announce(message: str | Doubt) -> None:
    """Issue a warning, which points at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("rands_simpy."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), RandsWarning, stacklevel=level)
