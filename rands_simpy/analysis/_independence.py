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
    """A test's outcome. A small ``p_value`` is evidence of ``alternative``."""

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
    """Test that the values of ``x``, often batch means, are independent.

    The statistic is close to standard normal from 8 values on. The p-value is one-sided, against
    positive correlation. A constant series has statistic 0.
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
