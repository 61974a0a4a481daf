"""The choice of a first stage and a batch size for correlated output.

Both are measured against the output's memory: its correlation time, in observations.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError
from rands_simpy._skewness import skewness
from rands_simpy.analysis import Estimator, OverlappingBatchMeans, find_warmup
from rands_simpy.procedures._indifference_zone import check_alpha, check_confidence, check_delta
from rands_simpy.procedures._protocol import Procedure, Sampler
from rands_simpy.procedures.steady_state.correlation_time import memories

_SHORTEST_AUTO, _LONGEST_AUTO = 1000, 1_024_000  # observations in an automatic first stage
_SETTLING_LIMIT = 256_000  # observations, after which output that has not settled is refused
_FEWEST_BATCHES = 10
_SHORTEST_STAGE = 100  # for choosing a batch size
# A first stage's length in memories, and its most batches. On skewed output, such as a queue's
# waits, a variance estimate is far noisier than chi-squared, and the shorter stage gives a PCS
# of 0.90 for 0.95.
_GOOD_STAGE, _SKEWED_STAGE = (200, 30), (800, 15)
_HARMLESS_SKEWNESS = 1.0
# The lengths, in memories, of a good batch and of a run that is taken to be in steady state.
_GOOD_BATCH, _SETTLED_RUN = 20, 200
_DOUBTFUL_BATCH, _BAD_BATCH = 4, 2  # in memories; estimates average 75% and 57% of the truth


@dataclass(frozen=True)
class StationaryProcedure(Procedure):
    """An indifference-zone procedure for raw, correlated observations from long runs."""

    delta: float
    alpha: float = 0.05
    n0: int | Literal["auto"] = "auto"
    estimator: Estimator = field(default=OverlappingBatchMeans(), kw_only=True)

    assumes = "stationary"

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", check_delta(self.delta))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        if not isinstance(self.estimator, Estimator):
            must = "be an estimator such as rs.analysis.BatchMeans(100)"
            raise _validate.refuse("estimator", must, self.estimator)
        if not (isinstance(self.n0, str) and self.n0 == "auto"):
            size = self.estimator.batch_size
            least = _SHORTEST_STAGE if size == "auto" else self.estimator.shortest(size)
            hint = f'It counts raw observations, which {self.estimator} batches. Or pass "auto".'
            object.__setattr__(self, "n0", _validate.whole("n0", self.n0, least, hint))

    def _first_stage(self, sampler: Sampler) -> tuple[Floats, Batching]:
        """k x n0 observations. An "auto" n0 doubles until it is long for every system's memory."""
        check_confidence(self.alpha, sampler.k)
        n0, size = self.n0, self.estimator.batch_size
        if n0 == "auto":
            n0 = max(_SHORTEST_AUTO, 0 if size == "auto" else _FEWEST_BATCHES * size)
        everyone, batching = np.arange(sampler.k), Batching(sampler, self.estimator)
        sampler.expect(certain=True)
        sampler.take_each(everyone, n0)
        while True:
            batching.measure(everyone)
            skewed = any(_is_skewed(sampler.used(i)) for i in range(sampler.k))
            stage, batches = _SKEWED_STAGE if skewed else _GOOD_STAGE
            if self.n0 != "auto":
                break
            batching.require_settled()
            if n0 >= min(stage * batching.memory, _LONGEST_AUTO):
                break
            sampler.take_up_to(np.full(sampler.k, n0 := 2 * n0))
        batching.choose(n0, n0 // batches if size == "auto" else size)
        batching.check(only_if_clear=True)
        return np.array([sampler.used(i) for i in range(sampler.k)]), batching


class Batching:
    """One batch size for all the systems, and the checks that it is long enough."""

    estimator: Estimator
    size: int
    memory: float

    def __init__(self, sampler: Sampler, estimator: Estimator) -> None:
        self._sampler = sampler
        self._given = estimator
        self._voided = False

    def measure(self, systems: Ints) -> None:
        """Find the longest memory among ``systems``, from all that has been used of them."""
        series = [self._sampler.used(i) for i in systems.tolist()]
        if self._sampler.crn:  # what the systems share can hide a drift in their differences
            pairs = zip(series, series[1:] + series[:1], strict=True)
            series += [x[: len(y)] - y[: len(x)] for x, y in pairs]
        found, counts = memories(series), self._sampler.counts
        self.memory = float(found.max())
        self._slowest = int(systems[found.argmax() % len(systems)])
        self._maybe_unsettled = systems[_SETTLED_RUN * found[: len(systems)] > counts[systems]]

    def require_settled(self) -> None:
        """Refuse an overloaded system, whose variance grows too fast for sampling ever to end."""
        for i in self._maybe_unsettled[
            self._sampler.counts[self._maybe_unsettled] >= _SETTLING_LIMIT
        ].tolist():
            found = find_warmup(self._sampler.used(i))
            if found.observations is None:
                raise ArgumentError(
                    f'System "{self._sampler.names[i]}" shows no steady state. {found.reason} '
                    "Leave it out. If it is only slow to settle, lengthen the warm-up, or give "
                    "n0 a number larger than that."
                )

    def choose(self, n: int, size: int) -> None:
        """Batch ``n`` values by ``size``, or by more if the size is "auto" and they need it."""
        if self._given.batch_size == "auto":
            wanted = min(math.ceil(_GOOD_BATCH * self.memory), n // _FEWEST_BATCHES)
            size = max(size, wanted, self._given._smallest_batch())
        if n < self._given.shortest(size):
            raise ArgumentError(
                f"{self._given} needs at least {self._given.shortest(size):,} observations, and "
                f"the first stage has {n:,}. Raise n0."
            )
        self.size, self.estimator = size, replace(self._given, batch_size=size)

    @property
    def correction(self) -> float:
        """What to multiply a variance estimate by, if the batch size is "auto".

        If correlation decays exponentially, batches miss memory / size of the variance parameter.
        """
        if self._given.batch_size != "auto":
            return 1.0
        missed = self._given._shortfall * self.memory / self.size
        return 1 / (1 - min(missed, 1 / _DOUBTFUL_BATCH))

    def review(self) -> None:
        """Check again at the end, when longer runs can show a memory that the first stage hid."""
        self.measure(np.arange(self._sampler.k))
        self.check(only_if_clear=False)

    def check(self, *, only_if_clear: bool) -> None:
        clear = self.size < _BAD_BATCH * self.memory
        doubtful = self.size < _DOUBTFUL_BATCH * self.memory and not only_if_clear
        if self._voided or not (clear or doubtful):
            return
        self._voided = clear
        name, size = self._sampler.names[self._slowest], _round_up(_GOOD_BATCH * self.memory)
        fix = f"n0={_FEWEST_BATCHES * size:_}"
        if self._given.batch_size != "auto":
            fix += f" and batch_size={size:_} in the estimator"
        self._sampler.warn(
            Doubt(
                "short-batches",
                [name],
                f'The output of "{name}" stays correlated over {self.memory:,.0f} or more '
                f"observations, so the variance from batches of {self.size:,} "
                f"{'is' if clear else 'may be'} too small.",
                f"Use at least {fix}. If that does not cure "
                "it, the system may be overloaded, or its warm-up too short.",
                voids_guarantee=clear,
            )
        )


def _is_skewed(x: Floats) -> bool:
    return bool(np.ptp(x)) and abs(skewness(x)) > _HARMLESS_SKEWNESS


def _round_up(x: float) -> int:
    """To one significant figure."""
    unit: int = 10 ** (len(str(math.ceil(x))) - 1)
    return math.ceil(x / unit) * unit
