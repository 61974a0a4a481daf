"""How far to simulate a system before the procedure asks.

Going on risks samples that are never used. Stopping risks a switch back. Nothing here can change
a decision, since observations do not depend on when they are made.

Under ``max_samples``, an unused sample must not take the place of one that the procedure needs:

- An anytime procedure has a share of the cap set aside for look-ahead (``budget.py``).
- Any other gets no look-ahead until its worst case fits under the cap. That is tested again as
  systems are eliminated, and includes the last samples of a baseline.
- KN++ has no worst case, since it keeps estimating its variances. It looks ahead while ten times
  the worst case under its latest estimates fits. If it reaches the cap after all, the samples that
  it left unused come on top.
- The last two systems of a procedure that takes one of each in turn may be simulated up to where
  the cap would stop them, since the procedure ends when either is eliminated.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.budget import UNLIMITED, Budget
from rands_simpy.engine.ledger import Ledger
from rands_simpy.engine.options import Options
from rands_simpy.engine.system_table import SystemTable
from rands_simpy.procedures._protocol import MANY_SYSTEMS, Forecast

_VISIT_SECONDS = 2e-3  # about what the engine spends on planning and screening one block
_TAIL = 0.6  # set by trial: how fast the weight on a return falls as the scenarios end
_MANY_SAMPLES = 1_000_000  # of one system
_LONG_SECONDS = 600
_REVIEW_SHARE = 8  # limits are found again once one contender in this many has gone
_ESTIMATE_MARGIN = 10  # times estimated limits, which are then taken for certain
_MOST = UNLIMITED // _ESTIMATE_MARGIN
_BASELINE_SAMPLES = 200  # more than a baseline and a winner need for a useful interval


def balanced_count(scenarios: Floats, needed: int, c: float) -> float:
    """The count at which the expected waste has grown to what a return is likely to cost.

    With a steady chance h that the next observation is the last, this gives blocks of
    sqrt(2 c / h), which is the optimum. When c is large it covers nearly every scenario.
    """
    counts = np.concatenate([[needed], np.sort(np.maximum(scenarios, needed))])
    ended = np.arange(len(counts)) / (len(counts) - 1)  # the chance spread evenly between them
    waste = np.concatenate([[0], np.cumsum(np.diff(counts) * (ended[1:] + ended[:-1]) / 2)])
    # Roots make the comparison linear near the start, where the waste is quadratic.
    excess = np.sqrt(waste) - np.sqrt(c * (1 - ended) ** _TAIL)
    return float(np.interp(0, excess, counts))


def scattered(n: int) -> Ints:
    """0 to n - 1: both ends, the middle, the quarters, and so on.

    People list configurations in order of a parameter. Taken in that order, each might look the
    best so far, and be simulated far ahead for nothing.
    """
    places = [0, n - 1]
    gaps = [(0, n - 1)]
    for low, high in gaps:
        if high - low > 1:
            middle = (low + high) // 2
            places.append(middle)
            gaps += [(low, middle), (middle, high)]
    return np.array(places)


class Planner:
    def __init__(
        self, table: SystemTable, ledger: Ledger, options: Options, budget: Budget, *, anytime: bool
    ) -> None:
        # Rounds that grow on many systems cost the engine little, and most systems get no second.
        self._rounds_are_cheap = anytime and table.k >= MANY_SYSTEMS
        self.enabled = options.lookahead
        self.switch_cost = options.switch_cost
        self.evicts = False  # whether runs are paused, for lack of room, between visits
        self.replays = False  # whether they then have to be replayed
        self.hidden_seconds = 0.0  # by which a model's first run after a switch is slower
        self.in_step = False  # whether each round takes one of every contender, until one is left
        self.estimated_limits: Callable[[], Ints] | None = None
        self._table = table
        self._ledger = ledger
        self._budget = budget
        self._max_samples = options.max_samples
        self._has_baseline = options.baseline is not None
        self._worst_case = math.inf  # the samples in all, if every system reaches its limit
        self._review_at = 0  # a number of contenders
        self.expect(None, False, None)

    def expect(
        self, forecast: Forecast | None, certain: bool, at_most: Callable[[], ArrayLike] | None
    ) -> None:
        self._forecast, self.certain, self._at_most = forecast, certain, at_most
        self._limits: Ints | None = None

    @property
    def saves_switches(self) -> bool:
        """Whether simulating ahead in this process can save anything."""
        if not self.enabled or (self.certain and self._forecast is None) or not self.fits_cap():
            return False
        if not self._rounds_are_cheap:
            return True
        if self.switch_cost is None:
            return self.evicts or self.hidden_seconds > _VISIT_SECONDS
        return self.switch_cost > 0

    def own_limits(self) -> Ints | None:
        """Counts that the procedure will never pass, if it has given any."""
        if self._at_most is None:
            return None
        return np.broadcast_to(np.asarray(self._at_most(), np.int64), self._table.k)

    def limits(self) -> Ints | None:
        """Counts that look-ahead must not pass, if there are any.

        While they do not fit in ``max_samples``, they are found again as systems are eliminated.
        """
        left = self._table.k - len(self._table.eliminated)
        if left <= self._review_at and not self._fits(self._worst_case):
            self._limits = None
        if self._limits is None:
            self._review_at = left - 1 - left // _REVIEW_SHARE
            self._set_limits(self.own_limits())
            if self._limits is None and self.estimated_limits and self._max_samples is not None:
                self._set_limits(np.minimum(self.estimated_limits(), _MOST) * _ESTIMATE_MARGIN)
            if left == 2 and self.in_step and not self._fits(self._worst_case):
                self._set_limits(self._counts_at_cap())
        return self._limits

    def _set_limits(self, limits: Ints | None) -> None:
        self._limits = limits
        if limits is not None and self._max_samples is not None:
            self._worst_case = self._most_samples(limits, self._table.available)
        else:
            self._worst_case = math.inf

    def _counts_at_cap(self) -> Ints:
        """Counts that the last two systems reach before the cap stops them.

        Samples up to there go unused only if the procedure ends, and then it needs no others.
        """
        table = self._table
        room = self._budget.samples - self._ledger.pilot_samples
        room -= int(table.available[~table.in_contention].sum())
        each = (room - _BASELINE_SAMPLES) // 3 if self._has_baseline else room // 2
        counts = np.where(table.in_contention, np.maximum(table.used, each), table.used)
        return counts if self._limits is None else np.minimum(counts, self._limits)

    def _most_samples(self, limits: Ints, *counts: Ints) -> float:
        """With those that take a baseline as far as the winner, once the procedure has ended."""
        catching_up = float(limits.max()) + _BASELINE_SAMPLES if self._has_baseline else 0
        return float(np.maximum.reduce([limits, *counts]).sum(dtype=np.float64)) + catching_up

    def _fits(self, samples: float) -> bool:
        cap = self._max_samples
        return cap is None or samples + self._ledger.pilot_samples <= cap

    def book(self, i: int, n: int) -> None:
        """System ``i`` has gained ``n`` observations. Any past its limit raise the worst case."""
        if self._limits is not None:
            self._worst_case += min(max(int(self._table.available[i] - self._limits[i]), 0), n)

    def fits_cap(self, *counts: Ints) -> bool:
        """Whether all that the procedure may ask for fits in ``max_samples``, and ``counts`` too.

        If not, an unused sample might take the place of one that the procedure will ask for.
        """
        if self._max_samples is None or self._budget.ahead:
            return True
        if (limits := self.limits()) is None:
            return False
        return self._fits(self._most_samples(limits, *counts) if counts else self._worst_case)

    def ceiling(self, i: int) -> int:
        """The furthest that system ``i`` may be simulated unasked."""
        if not self.enabled or not self.fits_cap():
            return 0
        limits = self.limits()
        return min(
            int(self._table.used[i]) + self.most_ahead(),
            UNLIMITED if limits is None else int(limits[i]),
        )

    def most_ahead(self) -> int:
        """How far the caps let any system be simulated beyond what has been used."""
        budget = self._budget
        ahead = budget.ahead or UNLIMITED
        if budget.is_timed:  # what is still unused when the time ends is lost
            each = max(budget.seconds_left(), 0) / 4 / self._table.k
            ahead = min(
                ahead, int(each / self._ledger.sample_seconds) if self._ledger.samples else 0
            )
        return ahead

    def c(self, i: int) -> float:
        """What it would cost, in samples, to leave system ``i`` and come back."""
        if self.switch_cost is not None:
            return self.switch_cost
        ledger = self._ledger
        if self.evicts and (self.replays or not ledger.returns):
            first_visits = max(ledger.switches - ledger.returns, 1)
            seconds = (ledger.switching_seconds - ledger.return_seconds) / first_visits
        else:
            seconds = ledger.return_seconds / max(ledger.returns, 1)
        c = (seconds + self.hidden_seconds + _VISIT_SECONDS) / ledger.sample_seconds
        return c + int(self._table.available[i]) * self.replays

    def enormous(self, each: float, systems: float) -> bool:
        """Whether ``each`` more samples of so many systems call for a warning."""
        return each > _MANY_SAMPLES or each * systems * self._ledger.sample_seconds > _LONG_SECONDS

    def order(self, systems: Ints) -> Ints:
        """The places in ``systems``, which are all short, in the order in which to simulate."""
        guessing = self.saves_switches and self._forecast is not None and not self.certain
        if guessing and len(systems) > 2 and not self._table.available[systems].any():
            return scattered(len(systems))
        return np.arange(len(systems))

    def quick_target(self, i: int, needed: int, block: int) -> int | None:
        """Doubling blocks, while their samples take less time than planning them would.

        The system makes ``block`` values at a time, so the rest of a block comes free.
        """
        ledger = self._ledger
        if self.switch_cost is not None or self.certain or self.evicts or not ledger.samples:
            return None
        target = max(64, 1 << needed.bit_length())
        cold = min(ledger.first_seconds, _VISIT_SECONDS)  # however quick the samples are
        pace = (ledger.sampling_seconds - cold) / ledger.samples
        if (target - needed) * pace > _VISIT_SECONDS:
            return None
        return max(needed, min(target + -target % block, self.ceiling(i)))

    def target(self, i: int, needed: int, start: int) -> int:
        """How far to go with system ``i``, which had ``start`` values when it fell short.

        At least ``needed`` of its observations must be in already.
        """
        ceiling = self.ceiling(i)
        if ceiling <= needed or (self.certain and self._forecast is None):
            return needed
        if self._budget.is_timed and not self._table.used[i]:  # its first stage may come in parts
            return needed
        if self._forecast is None:
            # Knowing nothing, take a system to last about as long again as it has so far.
            target = start + math.sqrt(2 * self.c(i) * max(start, 30))
        else:
            forecast = self._forecast(i, self._table.observations)
            scenarios = np.ravel(np.asarray(forecast, np.float64))
            if self.certain:
                if self.limits() is None and self.enormous(scenarios[0], self._table.k):
                    return needed  # finish the first stage, after which the user is warned
                return int(max(needed, min(scenarios[0], ceiling)))
            target = balanced_count(scenarios, needed, self.c(i))
            if self.switch_cost is None:  # even with no switch to save, tiny blocks are slow
                quick = _VISIT_SECONDS / self._ledger.sample_seconds
                target = max(target, start + min(quick, max(start, 30)))
        return int(max(needed, min(target + 0.5, ceiling)))

    def next_step(self, i: int, needed: int, start: int) -> int:
        """How many more to simulate before planning again; 0 to leave the system.

        Planning again is what cuts a block short once the system is seen to be beaten.
        """
        have = int(self._table.available[i])
        more = self.target(i, needed, start) - have
        if self.certain or self._forecast is None:
            return max(more, 0)
        if more <= (have - needed) // 8:
            return 0
        step = max(8, have / 4, min(self.c(i) / 16, have))
        if self.switch_cost is None:  # a step should take longer than planning it
            step = max(step, _VISIT_SECONDS / 4 / self._ledger.sample_seconds)
        return min(more, int(step))
