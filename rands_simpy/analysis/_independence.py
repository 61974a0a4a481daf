"""Von Neumann's test of independence (Alexopoulos and Kim 2005, section 3.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed, figure
from rands_simpy.analysis._series import centred, require_length, series, sum_of_squares


@dataclass(frozen=True)
class Significance(Displayed):
    """The outcome of a statistical test, from :func:`von_neumann` or :func:`initial_bias`.

    Attributes
    ----------
    statistic : float
        The test statistic.
    p_value : float
        The chance of so extreme a statistic if nothing were wrong. A small one is evidence of
        ``alternative``.
    method : str
        The name of the test.
    alternative : str
        What the test looks for, such as ``"positive correlation"``.
    """

    statistic: float
    p_value: float
    method: str
    alternative: str

    def _parts(self) -> list[str]:
        return [
            f"{self.method}: statistic {figure(self.statistic)}, p = {self.p_value:.3g}. "
            f"A small p is evidence of {self.alternative}."
        ]


def von_neumann(x: ArrayLike) -> Significance:
    """Test whether successive values are independent, against positive correlation.

    Parameters
    ----------
    x : array_like
        The values in their order. They are usually batch means.

    Returns
    -------
    Significance
        The statistic and a one-sided p-value. A constant series has the statistic 0.

    Raises
    ------
    ArgumentError
        If there are fewer than 3 values.

    Notes
    -----
    Von Neumann's test compares the differences between neighbours with the variance of all the
    values. For 8 or more independent normal values, its statistic is close to standard normal.

    References
    ----------
    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.5.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> rs.analysis.von_neumann([1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1]).p_value < 0.01
    True
    """
    values = series(x)
    require_length(len(values), 3, "Von Neumann's test")
    statistic = von_neumann_statistic(values)
    p_value = math.erfc(statistic / math.sqrt(2)) / 2
    return Significance(statistic, p_value, "Von Neumann's test", "positive correlation")


def von_neumann_statistic(values: Floats) -> float:
    k = len(values)
    return math.sqrt((k * k - 1) / (k - 2)) * serial_correlation(values)


def serial_correlation(values: Floats) -> float:
    """Von Neumann's estimate of the lag-1 correlation, which has mean 0 under independence."""
    spread = sum_of_squares(centred(values))
    return 1 - sum_of_squares(np.diff(values)) / (2 * spread) if spread else 0.0
