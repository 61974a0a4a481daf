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
    """An estimate of a series' variance parameter, as an estimator returns it.

    The variance parameter is the limit of n times the variance of the mean of n observations. It
    is the ordinary variance if the observations are independent, and larger if they are
    positively correlated.

    Attributes
    ----------
    variance : float
        The estimate. The mean of n observations has a variance of about ``variance / n``.
    dof : float
        Its degrees of freedom. The estimate is distributed roughly as the true value times a
        chi-squared variable divided by ``dof``, so more of them mean a less variable estimate.
    batch_size : int
        The batch size that was used.

    See Also
    --------
    Estimator : What returns it.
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
    """The base class of the methods that estimate the variance of a correlated series' mean.

    Call an estimator on a series whose warm-up has been deleted, and it returns a
    :class:`VarianceEstimate`. Or pass it to :func:`mean_interval`, :func:`quantile_interval` or a
    steady-state procedure such as :class:`rands_simpy.procedures.KNPlus`.

    Parameters
    ----------
    batch_size : int or "auto", default "auto"
        The number of observations in a batch. ``"auto"`` chooses it from each series, which must
        then have at least 20 observations.

    Raises
    ------
    ArgumentError
        When it is called, if the series is too short or the estimate comes out negative.

    See Also
    --------
    OverlappingBatchMeans : The one to start with.
    choose_batch_size : Other rules for the batch size.

    Notes
    -----
    There are two families. :class:`BatchMeans`, :class:`SpacedBatchMeans` and
    :class:`OverlappingBatchMeans` use only the mean of each batch. The others use each batch's
    *standardized time series*, which follows how the running mean inside the batch departs from
    the batch's mean. They have less bias or more degrees of freedom, but only with longer
    batches, and they refuse a batch size below 8. Unless batches overlap, observations left over
    after the last whole batch are not used.

    With ``batch_size="auto"``, the first family takes the size that :func:`choose_batch_size`
    gives. The second takes four times that size, but at least 32, and at most a fifth of the
    series. A series that is too short for its correlation gets the largest size allowed, with no
    warning. :func:`mean_interval` does check for that.

    On positively correlated output, batch means underestimate the variance parameter by an amount
    proportional to ``1 / batch_size``. Each estimator's notes give its *first-order bias* as a
    multiple of that amount. When a steady-state procedure chooses the batch size, it corrects for
    a multiple of 1, or for that of :class:`PolynomialArea`. This is too little for the estimators
    with a constant weight.

    To add a method, subclass this as a frozen dataclass and write :meth:`compute`. You may also
    replace :attr:`name` and :meth:`shortest`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import rands_simpy as rs
    >>> @dataclass(frozen=True)
    ... class SampleVariance(rs.analysis.Estimator):
    ...     def compute(self, x, batch_size):
    ...         return x.var(ddof=1), len(x) - 1
    >>> SampleVariance(batch_size=1)([1, 2, 3, 4, 5]).variance
    2.5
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
        """Estimate the variance parameter of a series that has already been checked.

        A subclass writes this method. To use an estimator, call the estimator itself.

        Parameters
        ----------
        x : numpy.ndarray
            The series, with its mean subtracted. It is at least as long as :meth:`shortest` says.
        batch_size : int
            The number of observations in a batch.

        Returns
        -------
        variance : float
            The estimate.
        dof : float
            Its degrees of freedom.
        """

    @property
    def name(self) -> str:
        """The name of the method, as an interval reports it."""
        return type(self).__name__

    def shortest(self, batch_size: int) -> int:
        """Return the fewest observations that the method needs.

        Parameters
        ----------
        batch_size : int
            The number of observations in a batch.

        Returns
        -------
        int
            The length of the shortest series that can be used at this batch size.
        """
        return 2 * batch_size

    def _smallest_batch(self) -> int:
        return 1

    def _auto_size(self, x: Floats) -> int:
        return min(independent_size(x), len(x) // FEWEST_BATCHES)
