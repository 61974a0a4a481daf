"""One study under way: its systems, and the books that every block goes into."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from rands_simpy._display import printable
from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy.engine.ledger import Ledger
from rands_simpy.engine.lookahead import Planner
from rands_simpy.engine.observations import Observations
from rands_simpy.systems import State, System
from rands_simpy.systems.source import Block


class Study:
    def __init__(
        self,
        systems: Sequence[System],
        *,
        goal: str,
        crn: bool,
        lookahead: bool,
        switch_cost: float | None,
        max_samples: int | None,
    ) -> None:
        """``systems`` are the study's own copies, each with its name and seed."""
        k = len(systems)
        self.systems = systems
        self.goal = goal
        self.crn = crn
        self.max_samples = max_samples
        self.observations = Observations(k, 1.0 if goal == "max" else -1.0)
        self.ledger = Ledger(k)
        self.planner = Planner(
            self.observations,
            self.ledger,
            enabled=lookahead,
            switch_cost=switch_cost,
            max_samples=max_samples,
        )
        self.alive = np.ones(k, dtype=bool)
        self.tuned: dict[int, dict[str, float]] = {}
        self.warnings: list[str] = []
        self.voided: list[str] = []  # the warnings that take the guarantee away
        self.listeners: list[Callable[[int], None]] = []  # told of each system that gains values
        self.keep_state: Callable[[int, State], None] | None = None  # set by a store
        self._piloted = False  # in this call; a pilot's length is known only when it has run

    def book(self, i: int, block: Block, seconds: float, lane: int = 0) -> None:
        """Take in the next block of system ``i``, which took ``seconds`` in all."""
        self.observations.append(i, block.values, block.others)
        self.ledger.book(i, block, seconds, lane)
        if block.error is not None:
            self.observations.errors[i] = block.error
        if block.tuned:
            self.tuned[i] = block.tuned
        if block.warning:
            self.warn(block.warning)
        for listener in self.listeners:
            listener(i)
        self._piloted |= block.pilot_samples > 0
        if self._piloted and self.max_samples is not None:
            pilots = self.ledger.pilot_samples
            if pilots + self.ledger.samples - self.ledger.reused > self.max_samples:
                raise ArgumentError(
                    f'The pilot runs for "auto" took {pilots:,} samples, which leaves too few of '
                    f"max_samples={self.max_samples:,} for a first stage. Raise max_samples, or "
                    "give warmup and batch_size numbers."
                )

    def warn(self, message: str, *, voids_guarantee: bool = False) -> None:
        if voids_guarantee and message not in self.voided:
            self.voided.append(message)
        if message not in self.warnings:
            self.warnings.append(message)
            announce(message)


def announce(message: str) -> None:
    """Warn at once, in the name of the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("rands_simpy."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), RandsWarning, stacklevel=level)
