"""Estimators built on batch means: adjacent, spaced and overlapping."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from numpy.lib.stride_tricks import sliding_window_view

from rands_simpy._arrays import Floats
from rands_simpy._validate import whole
from rands_simpy.analysis._estimator import Estimator
from rands_simpy.analysis._series import batch_means, centred, running_sum, sum_of_squares


@dataclass(frozen=True)
class BatchMeans(Estimator):
    """Nonoverlapping batch means (Alexopoulos and Kim 2005, equation 6).

    b whole batches give b - 1 degrees of freedom. Values left over at the end are not used.
    """

    @property
    def name(self) -> str:
        return "batch means"

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        return from_batch_means(batch_means(x, batch_size), batch_size)


@dataclass(frozen=True)
class SpacedBatchMeans(Estimator):
    """Batch means with ``gap`` observations skipped between batches (Goldsman and Swain 1993).

    The default gap is a quarter of the batch size, rounded up.
    """

    _: KW_ONLY
    gap: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gap is not None:
            object.__setattr__(self, "gap", whole("gap", self.gap))

    @property
    def name(self) -> str:
        return "spaced batch means"

    def shortest(self, batch_size: int) -> int:
        return 2 * batch_size + self._gap(batch_size)

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        rows = sliding_window_view(x, batch_size)[:: batch_size + self._gap(batch_size)]
        return from_batch_means(rows.mean(axis=1), batch_size)

    def _gap(self, batch_size: int) -> int:
        return -(-batch_size // 4) if self.gap is None else self.gap

    def _auto_size(self, x: Floats) -> int:
        return min(super()._auto_size(x), (len(x) - (self.gap or 0)) // 2)


@dataclass(frozen=True)
class OverlappingBatchMeans(Estimator):
    """Overlapping batch means (Benson, Goldsman and Pritchett 2006, section 3.2).

    With b = n / batch_size it has floor(3(b - 1) / 2) degrees of freedom. That is a limit for
    large batches; at sizes 1 and 2 it is capped by what independent normal data would give.
    """

    @property
    def name(self) -> str:
        return "overlapping batch means"

    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        n, m = len(x), batch_size
        sums = running_sum(x)
        variance = n * sum_of_squares(sums[m:] - sums[:-m]) / (m * (n - m + 1) * (n - m))
        if m <= 2:
            return variance, 3 * m * (n - m) // (2 * m * m + 1)
        return variance, 3 * (n - m) // (2 * m)


def from_batch_means(means: Floats, batch_size: int) -> tuple[float, float]:
    dof = len(means) - 1
    return batch_size * sum_of_squares(centred(means)) / dof, dof
