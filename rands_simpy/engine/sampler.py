"""The sampler that a procedure is given: it hands out observations and counts what is used."""

from __future__ import annotations

import sys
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
from rands_simpy.engine.diagnostics.size import check_size
from rands_simpy.engine.runner import Runner
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Forecast

MAX_STAGE = 1_000_000_000  # observations; they take 8 GB to keep
_INTEGERS = int, np.integer


class OutOfBudget(BaseException):
    """The procedure asked for more than ``max_samples``. It must not catch this."""


class StudySampler:
    def __init__(self, study: Study, runner: Runner, assumes: str) -> None:
        table = self._table = study.table
        self.k = table.k
        self.crn = study.crn
        self.goal = study.goal
        self.names: Sequence[str] = list(table.names)
        self.params: Sequence[Mapping[str, Any]] = [driver.params for driver in table.drivers]
        self.recorded: Sequence[int | None] = [d.source.recorded_length for d in table.drivers]
        self.textbook_switches = 0
        self.first_stage: Ints | None = None  # the counts when every system first had some
        self._study = study
        self._runner = runner
        self._assumes = assumes
        self._buffers = table.observations.buffers
        self._counts = table.used
        self._total = 0
        self._last = -1
        self._unsampled = self.k
        self._size_checked = False

    @property
    def counts(self) -> Ints:
        counts = self._counts.view()
        counts.flags.writeable = False
        return counts

    def used(self, i: int) -> Floats:
        values = self._buffers[i][: self._counts[i]]
        values.flags.writeable = False
        return values

    def metrics(self, i: int) -> Mapping[str, Floats]:
        from rands_simpy.engine.used_metrics import UsedMetrics

        self._check_number(i)
        return UsedMetrics(self._study, i)

    def means(self) -> Floats:
        means = np.full(self.k, np.nan)
        for i, (column, n) in enumerate(zip(self._buffers, self._counts.tolist(), strict=True)):
            if n:  # about the first value, so that equal values have exactly that mean
                means[i] = column[0] + (column[:n] - column[0]).sum() / n
        return means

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
        return self._buffers[i][start : start + n].copy()

    def take_each(self, systems: ArrayLike, n: int) -> Floats:
        chosen, n = self._chosen(systems), _validate.whole("n", n, 0)
        starts = self._counts[chosen]
        self._take(chosen, np.full(len(chosen), n))
        return self._rows(chosen, starts, n)

    def take_up_to(self, counts: ArrayLike) -> None:
        self._take(np.arange(self.k), np.maximum(np.asarray(counts, np.int64) - self._counts, 0))

    def peek(self, systems: ArrayLike, most: int | None = None) -> Floats:
        chosen = self._chosen(systems)
        affordable = self._budget() // len(chosen)
        if affordable < 1:
            raise OutOfBudget
        starts = self._counts[chosen]
        self._supply(chosen, starts + 1)
        ready = int((self._table.available[chosen] - starts).min())
        return self._rows(chosen, starts, max(1, min(ready, affordable, most or 1 << 16)))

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
        listed = np.atleast_1d(systems).tolist()
        for i in listed:
            self._check_number(i)
        for i in listed:
            if self._table.in_contention[i]:
                self._table.in_contention[i] = False
                self._table.eliminated.append(i)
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

    def _rows(self, systems: Ints, starts: Ints, n: int) -> Floats:
        columns, pairs = (
            self._buffers,
            zip(systems.tolist(), starts.tolist(), strict=True),
        )
        return np.concatenate([columns[i][at : at + n] for i, at in pairs]).reshape(len(systems), n)

    def _budget(self) -> int:
        cap = self._study.options.max_samples
        return 1 << 62 if cap is None else cap - self._total - self._study.ledger.pilot_samples

    def _take(self, systems: Ints, sizes: Ints) -> None:
        asked, budget = sizes.sum(dtype=np.float64), self._budget()
        capped = self._study.options.max_samples is not None and asked > budget
        if capped:  # spend what is left in the proportions asked for
            sizes = np.floor(sizes / asked * max(budget, 0)).astype(np.int64)
        systems, sizes = systems[sizes > 0], sizes[sizes > 0]
        if len(systems):
            counts = self._counts[systems] + sizes
            self._supply(systems, counts)
            self._use(systems, counts, len(systems))
        if capped:
            raise OutOfBudget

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
            if (asked := needed.sum(dtype=np.float64)) > MAX_STAGE:
                raise ArgumentError(
                    f"The procedure needs {asked:.3g} observations, and the limit is "
                    f"{MAX_STAGE:,}. Raise delta (twice the delta needs a quarter of the samples), "
                    "or set max_samples for an answer with no guarantee."
                )
            self._runner.supply(systems, needed)

    def _need_more(self, systems: Ints, needed: Ints) -> NeedMoreData:
        wanted = np.zeros(self.k, dtype=np.int64)
        wanted[systems] = needed
        limits = self._study.planner.limits(afresh=True)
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
