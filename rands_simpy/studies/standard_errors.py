"""A mean with its standard error."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats


@dataclass(frozen=True)
class Estimate:
    mean: float
    se: float

    @classmethod
    def of(cls, values: ArrayLike) -> Estimate:
        """From two or more independent values."""
        x = np.asarray(values, dtype=np.float64)
        return cls(float(x.mean()), float(x.std(ddof=1)) / math.sqrt(len(x)))

    def __float__(self) -> float:
        return self.mean

    def __str__(self) -> str:
        """To the second digit of the standard error, as in ``974.3 (8.1)``."""
        if not self.se > 1e-12 * abs(self.mean):
            return f"{rounded(self.mean)} (0)"
        decimals = max(1 - math.floor(math.log10(self.se)), 0)
        return f"{self.mean:,.{decimals}f} ({self.se:,.{decimals}f})"


def ratio_of(above: Floats, below: Floats) -> Estimate:
    """The ratio of the means of paired values, with the delta method's standard error."""
    ratio = float(above.mean() / below.mean())
    return Estimate(ratio, Estimate.of((above - ratio * below) / below.mean()).se)


def rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
