"""The confidence interval that every method returns."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

from rands_simpy._display import Displayed, figure, percent
from rands_simpy._errors import RandsWarning
from rands_simpy._validate import probability, refuse

CONSTANT = (
    "The data do not vary, so the interval has no width. That is right only if the model is "
    "deterministic: a rare event may not have happened yet."
)


@dataclass(frozen=True)
class Interval(Displayed):
    """A confidence interval, with the method and the data behind it.

    ``value in interval`` says whether a number lies inside it, and ``print`` gives it in words.
    The confidence is approximate, except for that of :func:`replication_quantile_interval`.

    Attributes
    ----------
    estimate : float
        The point estimate. For a quantile it need not lie midway between the ends.
    low, high : float
        The ends. An end that the data cannot bound is infinite.
    alpha : float
        The nominal chance that the interval misses the true value.
    method : str
        How it was made.
    observations : int
        The number of observations behind it.
    dof : float or None
        The degrees of freedom, if the method has any.
    batch_size : int or None
        The batch size, if the method has one.
    quantity : str
        What was estimated, such as ``"mean"`` or ``"0.9 quantile"``.
    cautions : tuple of str
        A sentence for each reason that was found to doubt the interval. Each is also issued as a
        :class:`rands_simpy.RandsWarning`. Their absence proves nothing: a run that is too short
        to meet a queue's long busy periods can look well behaved.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> interval = rs.analysis.replication_interval([9, 11, 10, 12, 8])
    >>> interval.estimate, round(interval.half_width, 2), 11 in interval
    (10.0, 1.96, True)
    """

    estimate: float
    low: float
    high: float
    alpha: float
    method: str
    observations: int
    dof: float | None = None
    batch_size: int | None = None
    quantity: str = "mean"
    cautions: tuple[str, ...] = ()

    @property
    def half_width(self) -> float:
        """Half the distance between the ends."""
        return (self.high - self.low) / 2

    def __contains__(self, value: float) -> bool:
        return bool(self.low <= value <= self.high)

    def _parts(self) -> list[str]:
        estimate, low, high = figures(self)
        details = [f"{self.observations:,} observations"]
        if self.batch_size is not None:
            details.append(f"batch size {self.batch_size:,}")
        if self.dof is not None:
            details.append(f"{round(self.dof, 1):,} degrees of freedom")
        return [
            f"The {self.quantity} is estimated at {estimate}, with {percent(self.alpha)} "
            f"confidence interval [{low}, {high}].",
            f"Method: {self.method}; {', '.join(details)}.",
            *(f"Caution: {caution}" for caution in self.cautions),
        ]


def figures(interval: Interval) -> list[str]:
    """The estimate and both ends, with enough digits to tell them apart."""
    values = (interval.estimate, interval.low, interval.high)
    resolution = interval.half_width if math.isfinite(interval.half_width) else None
    return [figure(value, resolution) for value in values]


def checked_alpha(alpha: float) -> float:
    hint = "It is the chance of a miss: alpha=0.05 gives 95% confidence."
    if probability("alpha", alpha, hint) > 0.5:
        raise refuse("alpha", "be at most 0.5", alpha, hint)
    return float(alpha)


def t_quantile(alpha: float, dof: float) -> float:
    """The point of Student's t with ``alpha / 2`` above it."""
    from scipy.special import stdtrit

    return -float(stdtrit(dof, alpha / 2))


def t_interval(
    estimate: float,
    variance: float,
    dof: float,
    *,
    alpha: float,
    method: str,
    observations: int,
    batch_size: int | None = None,
    quantity: str = "mean",
) -> Interval:
    """The interval around an ``estimate`` whose own estimated variance is ``variance``."""
    half = t_quantile(alpha, dof) * math.sqrt(variance)
    low, high = estimate - half, estimate + half
    return Interval(estimate, low, high, alpha, method, observations, dof, batch_size, quantity)


def cautioned(interval: Interval, cautions: Iterable[str] = ()) -> Interval:
    """Attach ``cautions`` and warn of each. Call it from the public function itself."""
    found = tuple(cautions) or ((CONSTANT,) if interval.low == interval.high else ())
    for caution in found:
        warnings.warn(caution, RandsWarning, stacklevel=3)
    return replace(interval, cautions=found)
