"""The interface of the variance estimators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed, figure
from rands_simpy._errors import ArgumentError
from rands_simpy._validate import whole
from rands_simpy.analysis._batch_size import FEWEST_BATCHES, SHORTEST, independent_size
from rands_simpy.analysis._series import centred, require_length, series


@dataclass(frozen=True)
class VarianceEstimate(Displayed):
    """An estimate of the variance parameter, the limit of n Var(mean of n observations).

    It is distributed roughly as that parameter times chi-squared(``dof``) / ``dof``.
    """

    variance: float
    dof: float
    batch_size: int

    def _parts(self) -> list[str]:
        return [
            f"Variance parameter {figure(self.variance)}, with {round(self.dof, 1):,} degrees of "
            f"freedom and batch size {self.batch_size:,}."
        ]


@dataclass(frozen=True)
class Estimator(ABC):
    """Call it on a stationary series to estimate the series' variance parameter.

    ``batch_size`` is a whole number, or ``"auto"`` to choose it from each series. A subclass is a
    frozen dataclass that supplies ``compute``, and may replace ``name`` and ``shortest``.
    """

    batch_size: int | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        if not (isinstance(self.batch_size, str) and self.batch_size == "auto"):
            hint = 'Or pass "auto" to choose it from the data.'
            size = whole("batch_size", self.batch_size, self._smallest_batch(), hint)
            object.__setattr__(self, "batch_size", size)

    @property
    def _shortfall(self) -> float:
        """The bias that a selection procedure should make up for, in units of batch means' bias."""
        return 1.0

    def __call__(self, x: ArrayLike) -> VarianceEstimate:
        values = series(x)
        method = f"{type(self).__name__} with batch_size={self.batch_size!r}"
        if self.batch_size == "auto":
            need = max(SHORTEST, self.shortest(self._smallest_batch()))
        else:
            need = self.shortest(self.batch_size)
        require_length(len(values), need, method)
        values = centred(values)
        size = self._auto_size(values) if self.batch_size == "auto" else self.batch_size
        variance, dof = self.compute(values, size)
        if not variance >= 0:
            raise ArgumentError(
                f"{method} gave the variance estimate {variance:.3g}, as weights that are "
                "negative in places can. Use more batches, or a constant weight."
            )
        return VarianceEstimate(float(variance), dof, size)

    @abstractmethod
    def compute(self, x: Floats, batch_size: int) -> tuple[float, float]:
        """The estimate and its degrees of freedom, from a checked series with mean 0."""

    @property
    def name(self) -> str:
        """What an interval calls this method."""
        return type(self).__name__

    def shortest(self, batch_size: int) -> int:
        """The fewest observations that the method needs at this batch size."""
        return 2 * batch_size

    def _smallest_batch(self) -> int:
        return 1

    def _auto_size(self, x: Floats) -> int:
        return min(independent_size(x), len(x) // FEWEST_BATCHES)
