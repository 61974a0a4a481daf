"""``SpotChecks``: which stored systems are simulated again, and for how long."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from time import perf_counter

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy.engine.budget import Budget
from rands_simpy.engine.options import Options
from rands_simpy.engine.store import agreement
from rands_simpy.engine.store.agreement import Comparison
from rands_simpy.engine.store.reuse import Offer
from rands_simpy.systems.source import PilotOutOfTime

_FIRST_GROUP = 1000  # systems
_LATER_GROUPS = 50  # on workers they are as large as the first, since each group is sent by itself


def groups(k: int, options: Options) -> Iterator[list[int]]:
    """All the systems. The first group is spread evenly over the list."""
    is_first = np.zeros(k, dtype=bool)
    is_first[np.linspace(0, k - 1, min(k, _FIRST_GROUP)).round().astype(np.intp)] = True
    yield np.flatnonzero(is_first).tolist()
    rest, size = np.flatnonzero(~is_first), _FIRST_GROUP if options.uses_workers else _LATER_GROUPS
    for start in range(0, len(rest), size):
        yield rest[start : start + size].tolist()


class SpotChecks:
    """Every system is checked until the time runs out, and after that only the suspect ones."""

    def __init__(self, options: Options, budget: Budget) -> None:
        self._options, self._budget = options, budget
        self._models: set[str] = set()  # by name, those that have been checked
        self._seconds = 0.0
        self._thorough_seconds = agreement.THOROUGH_SECONDS  # what is left of them

    def of(self, offers: Sequence[Offer], changed: Sequence[bool]) -> list[Comparison | None]:
        """``None`` for one that was skipped. ``changed`` says whose models may have been edited."""
        chosen = [
            place for place, offer in enumerate(offers) if self._is_due(offer, changed[place])
        ]
        thorough = sum(changed[place] for place in chosen)
        share = max(self._thorough_seconds, 0) / max(thorough, 1)
        began = perf_counter()
        reruns = [offers[place].rerun(share * changed[place]) for place in chosen]
        try:
            comparisons = agreement.compare_all(reruns, self._options, self._budget.seconds_left())
        except PilotOutOfTime:
            raise ArgumentError(
                f'max_seconds={self._options.max_seconds:.15g} ran out in a pilot for "auto", '
                "which is run again when the metric changes. The store was left as it is. Raise "
                "max_seconds, or give warmup and batch_size numbers and name a new store."
            ) from None
        found = dict(zip(chosen, comparisons, strict=True))
        seconds = perf_counter() - began
        self._seconds += seconds
        self._thorough_seconds -= seconds * thorough / max(len(chosen), 1)
        return [found.get(place) for place in range(len(offers))]

    def _is_due(self, offer: Offer, changed: bool) -> bool:
        model = offer.driver.source.model_name
        is_due = (
            self._seconds < agreement.PATIENCE_SECONDS
            or model not in self._models
            or not offer.may_be_skipped
            or offer.series.failed
            or (changed and self._thorough_seconds > 0)
        )
        self._models.add(model)
        return is_due
