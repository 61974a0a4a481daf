"""The sampler that a procedure is given: it hands out observations and counts what is used."""

from __future__ import annotations

import sys
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError, NeedMoreData
from rands_simpy.engine import diagnostics
from rands_simpy.engine.budget import MOST_TIMED, OutOfBudget
from rands_simpy.engine.diagnostics.size import check_round, check_size
from rands_simpy.engine.runner import Runner
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Forecast, Limit

MAX_STAGE = 1_000_000_000  # observations; they take 8 GB to keep
_INTEGERS = int, np.integer


class StudySampler:
    def __init__(self, study: Study, runner: Runner, assumes: str) -> None:
        table = self._table = study.table
        self.k = table.k
        self.crn = study.crn
        self.goal = study.goal
        self.names: Sequence[str] = list(table.names)
        self.params: Sequence[Mapping[str, Any]] = [driver.params for driver in table.drivers]
        self.recorded: Sequence[int | None] = [d.source.recorded_length for d in table.drivers]
        self.limits: Sequence[Limit] = study.limits
        self.verdicts: Ints = np.zeros((len(self.limits), self.k), dtype=np.int64)
        self.baseline = study.baseline
        self.textbook_switches = 0
        self.first_stage: Ints | None = None  # the counts when every system first had some
        self._study = study
        self._runner = runner
        self._assumes = assumes
        self._series = table.observations.series
        self._counts = table.used
        self._means, self._averaged = np.full(self.k, np.nan), self._counts.copy()
        self._total = 0
        self._last = -1
        self._unsampled = self.k
        self._size_checked = False
        self._last_share = 0  # what the rounding of a stopped study's last shares left over

    @property
    def study(self) -> Study:
        return self._study

    @property
    def counts(self) -> Ints:
        counts = self._counts.view()
        counts.flags.writeable = False
        return counts

    def used(self, i: int) -> Floats:
        values = self._series[i][: self._counts[i]]
        values.flags.writeable = False
        return values

    def metrics(self, i: int) -> Mapping[str, Floats]:
        from rands_simpy.engine.used_metrics import UsedMetrics

        self._check_number(i)
        return UsedMetrics(self._study, i)

    def limited(self, i: int, limit: Limit, start: int = 0) -> Floats:
        return self._study.limited(i, limit, start)

    def means(self) -> Floats:
        (changed,) = (self._counts != self._averaged).nonzero()
        counts = self._averaged[changed] = self._counts[changed]
        self._means[changed] = self._table.observations.means(counts, changed)
        return self._means.copy()

    def take(self, i: int, n: int = 1) -> Floats:
        self._check_number(i)
        if type(n) is not int or n < 0:
            n = _validate.whole("n", n, 0, "It is the number of observations.")
        start = int(self._counts[i])
        if start and 0 < n <= min(self._table.available[i] - start, self._budget()):
            self._counts[i] += n  # the common case of a procedure that loops in Python
            self._total += n
            self.textbook_switches += int(i) != self._last
            self._last = int(i)
        else:
            self._take(np.array([i]), np.array([n]))
        return self._series[i][start : start + n].copy()

    def take_each(self, systems: ArrayLike, n: int) -> Floats:
        chosen, n = self._chosen(systems), _validate.whole("n", n, 0)
        starts = self._counts[chosen]
        self._take(chosen, np.full(len(chosen), n))
        return self._series.rows(chosen, starts, n)

    def take_up_to(self, counts: ArrayLike) -> None:
        sizes = np.asarray(counts, np.int64) - self._counts
        (short,) = (sizes > 0).nonzero()
        self._take(short, sizes[short])

    def peek(self, systems: ArrayLike, most: int | None = None) -> Floats:
        chosen = self._chosen(systems)
        affordable = self._budget() // len(chosen)
        if affordable < 1:
            raise OutOfBudget("max_samples")
        starts = self._counts[chosen]
        self._supply(chosen, starts + 1)
        ready = int((self._table.available[chosen] - starts).min())
        return self._series.rows(chosen, starts, max(1, min(ready, affordable, most or 1 << 16)))

    def advance(self, systems: ArrayLike, rounds: ArrayLike) -> None:
        chosen, sizes = self._chosen(systems), np.asarray(rounds)
        if sizes.dtype.kind not in "iu" or sizes.shape not in ((), chosen.shape) or sizes.min() < 0:
            raise _validate.refuse("rounds", "be a count, or one for each system", rounds)
        sizes = np.full(len(chosen), sizes)
        chosen, sizes = chosen[sizes > 0], sizes[sizes > 0]
        counts = self._counts[chosen] + sizes
        if (counts > self._table.available[chosen]).any():
            raise ArgumentError("advance can only use observations that peek has returned.")
        if len(chosen):
            order = sizes.argsort(kind="stable")
            last = order[-1]
            # Once a single system is left, its rounds follow each other without a switch.
            shared = sizes[order[-2]] if len(chosen) > 1 else 0
            stays = shared and last == np.flatnonzero(sizes >= shared)[-1]
            turns = np.minimum(sizes, shared).sum() + (sizes[last] > shared and not stays)
            self._use(chosen, counts, int(turns))
            self._last = int(chosen[last])

    def drop(self, systems: ArrayLike) -> None:
        table, listed = self._table, np.atleast_1d(systems)
        if listed.dtype.kind not in "iu":
            for i in listed.tolist():
                self._check_number(i)
        for i in self._chosen(listed.astype(np.int64)).tolist() if len(listed) else ():
            if table.in_contention[i]:
                table.in_contention[i] = False
                table.eliminated.append(i)
                if i != self.baseline:  # it goes on once the procedure has ended
                    self._runner.retire(i)

    def warn(self, message: str | Doubt, *, voids_guarantee: bool = False) -> None:
        if not isinstance(message, Doubt):  # warnings from one line of code are of one kind
            caller = sys._getframe(1)
            message = Doubt(f"{caller.f_code.co_filename}:{caller.f_lineno}", (), str(message))
        self._study.warn(replace(message, voids_guarantee=True) if voids_guarantee else message)

    def expect(
        self,
        forecast: Forecast | None = None,
        *,
        certain: bool = False,
        at_most: Callable[[], ArrayLike] | None = None,
    ) -> None:
        planner = self._study.planner
        planner.expect(forecast, certain, at_most)
        if not self._size_checked and (limits := planner.limits()) is not None:
            self._size_checked = True
            check_size(self._study, limits)

    def expect_rounds_in_step(self, estimate: Callable[[], Ints] | None = None) -> None:
        """From now on, each round takes one of every contender, and the last one left is selected.

        ``estimate`` stands in for ``at_most`` where later data may raise the limits. This is not
        part of the public ``Sampler``.
        """
        self._study.planner.in_step, self._study.planner.estimated_limits = True, estimate

    def _chosen(self, systems: ArrayLike) -> Ints:
        chosen: Ints = np.asarray(systems)
        if chosen.ndim != 1 or chosen.dtype.kind not in "iu" or not chosen.size:
            raise _validate.refuse("systems", "be a list of system numbers", systems)
        if chosen.min() < 0 or chosen.max() >= self.k:
            raise self._no_such(int(chosen.min() if chosen.min() < 0 else chosen.max()))
        return chosen

    def _check_number(self, i: object) -> None:
        if not isinstance(i, _INTEGERS) or type(i) is bool or not 0 <= i < self.k:
            raise self._no_such(i)

    def _no_such(self, i: object) -> ArgumentError:
        return _validate.refuse("A system's number", f"be from 0 to {self.k - 1}", i)

    def _budget(self) -> int:
        study = self._study
        return study.budget.samples - self._total - study.ledger.pilot_samples

    def cap_that_repeats(self) -> int:
        """The ``max_samples`` that stops a study where this one stands."""
        spent = self._total + self._last_share + self._study.ledger.pilot_samples
        return self._study.budget.cap_that_allows(spent)

    def _take(self, systems: Ints, sizes: Ints) -> None:
        study, cap = self._study, None
        wanted = sizes > 0
        systems, sizes = systems[wanted], sizes[wanted]
        if not len(systems):
            return
        allowed = asked = int(sizes.sum(dtype=np.float64))
        if study.options.max_samples is not None and asked > self._budget():
            allowed, cap = self._budget(), "max_samples"
        if study.anytime:
            self._table.suspended[:] = True
            self._table.suspended[systems] = False
            self._size_checked = self._size_checked or check_round(study, sizes)
        if study.budget.is_timed:
            supplied = self._supply_in_time(systems, sizes, allowed)
            allowed, cap = supplied, "max_seconds" if supplied < allowed else cap
        if cap is not None:
            sizes = study.budget.shares(sizes, allowed)
            self._last_share = allowed - int(sizes.sum())
            systems, sizes = systems[sizes > 0], sizes[sizes > 0]
        if len(systems):
            counts = self._counts[systems] + sizes
            self._supply(systems, counts)
            self._use(systems, counts, len(systems))
        if cap is not None:
            raise OutOfBudget(cap)

    def _supply_in_time(self, systems: Ints, sizes: Ints, allowed: int) -> int:
        """Simulate as much of ``allowed`` as the time lets, and return how much that is.

        If it may not all fit, go in portions, so that every system has its share at the end.
        """
        budget, ledger, have = self._study.budget, self._study.ledger, self._table.available
        starts, asked = self._counts[systems], int(sizes.sum(dtype=np.float64))

        def counts(samples: int) -> Ints:
            return starts + (sizes if samples >= asked else budget.shares(sizes, samples))

        def is_short(samples: int) -> bool:
            return bool((have[systems] < counts(samples)).any())

        most, reached = min(allowed, MOST_TIMED - self._total), 0
        try:
            while reached < most and is_short(most):
                if made := ledger.samples - ledger.reused:
                    fits = made / budget.seconds_spent() * budget.seconds_left() / 2
                    reached = min(reached + max(int(fits), len(systems)), most)
                    self._supply(systems, counts(reached))
                else:  # one sample shows the pace
                    first = systems[have[systems] < counts(most)][:1]
                    self._supply(first, have[first] + 1)
        except OutOfBudget:
            return bisect_right(range(most + 1), False, key=is_short) - 1
        return most

    def _use(self, systems: Ints, counts: Ints, turns: int) -> None:
        before = self._counts[systems]
        self._counts[systems] = counts
        self._total += int((counts - before).sum())
        self.textbook_switches += turns - (int(systems[0]) == self._last)
        self._last = int(systems[-1])
        if self._unsampled:
            self._unsampled -= int((before == 0).sum())
            if not self._unsampled:
                self.first_stage = self._counts.copy()
                diagnostics.check_first_stage(self._study, self.first_stage, self._assumes)

    def _supply(self, systems: Ints, needed: Ints) -> None:
        have, errors = self._table.available, self._table.errors
        while (short := have[systems] < needed).any():
            systems, needed = systems[short], needed[short]
            for i in systems.tolist() if errors else ():
                if isinstance(errors.get(i), NeedMoreData):
                    raise self._need_more(systems, needed)
                if i in errors:
                    raise errors[i]
            if self._study.budget.is_timed and self._total >= MOST_TIMED:
                raise OutOfBudget("max_seconds")
            if (asked := needed.sum(dtype=np.float64)) > MAX_STAGE:
                raise ArgumentError(
                    f"The procedure needs {asked:.3g} observations, and the limit is "
                    f"{MAX_STAGE:,}. Raise delta (twice the delta needs a quarter of the samples), "
                    "or set max_samples to end the study early."
                )
            self._runner.supply(systems, needed)

    def _need_more(self, systems: Ints, needed: Ints) -> NeedMoreData:
        wanted = np.zeros(self.k, dtype=np.int64)
        wanted[systems] = needed
        limits = self._study.planner.own_limits()
        if limits is not None:
            alive = self._table.in_contention
            exact = bool((limits <= np.maximum(wanted, self._counts))[alive].all())
            wanted = np.where(alive, np.maximum(limits, wanted), wanted)
        lacking = {
            self.names[i]: int(wanted[i] - self._table.available[i])
            for i in np.flatnonzero(wanted > self._table.available).tolist()
            if self.recorded[i] is not None
        }
        listed = [f'{n:,} of "{name}"' for name, n in lacking.items()]
        if len(listed) > 20:
            listed[20:] = [f"and more of {len(listed) - 20} others"]
        if limits is None:
            outlook = "That is for the next step; the procedure may then ask for more."
        elif exact:
            outlook = "A larger delta needs fewer."
        else:
            outlook = "That many are sure to be enough; the procedure often stops well before."
        return NeedMoreData(
            f"The recorded output is too short to decide. More observations needed: "
            f"{', '.join(listed)}. {outlook}",
            lacking,
        )
