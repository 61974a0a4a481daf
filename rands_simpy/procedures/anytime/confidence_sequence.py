"""A one-sided bound on a normal mean that holds at all sample sizes at once.

Let n observations have mean D and standard deviation s (divisor n). Whatever the variance, with
probability at least 1 - beta the true mean is at most D + b(n) s for every n, where

    q = (4 beta^2 (1 - beta)^2 c2 / (n + c2)) ^ (1/n)
    b(n) = sqrt((n + c2) (1 - q) / ((n + c2) q - c2)), or infinity if the divisor is not positive.

This inverts the scale-invariant t martingale (Lai 1976; Wang and Ramdas 2025) with a half-normal
mixture of precision c2. docs/background/anytime.md has the proof.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._protocol import MANY_SYSTEMS

C2 = 3.0  # smaller values make b finite sooner, and larger ones make it narrower later
_TABULATED = 4096


def width(n: ArrayLike, beta: float) -> Floats:
    """b(n), for n of 1 or more."""
    n = np.asarray(n, dtype=np.float64)
    log_q = (2 * math.log(2 * beta * (1 - beta)) + np.log(C2 / (n + C2))) / n
    divisor = (n + C2) * np.exp(log_q) - C2
    with np.errstate(divide="ignore"):
        b: Floats = np.sqrt((n + C2) * -np.expm1(log_q) / np.maximum(divisor, 0))
    return b


@lru_cache(maxsize=16)
def _table(beta: float) -> Floats:
    return np.append(np.inf, width(np.arange(1, _TABULATED), beta))


def widths(n: Ints, beta: float) -> Floats:
    """b(n) for counts, looked up where they are small."""
    return _table(beta)[n] if n.max() < _TABULATED else width(n, beta)


def guarded_margin(n: Ints, s: Floats, R: Floats, beta: float) -> Floats:
    """b(n) s + L R / n. The second term is the guard, which ``evidence.py`` explains."""
    b = widths(n, beta)
    margin: Floats = b * np.where(b < np.inf, s, 1) - math.log(beta) * R / n
    return margin


def upper_bounds(values: Floats, n: Ints, R: Floats, beta: float) -> Floats:
    """The bound on the mean after each of the rising counts ``n``. The last is ``len(values)``."""
    centre, starts = values.mean(), np.append(0, n[:-1])
    x = values - centre
    mean, square = (np.add.reduceat(power, starts).cumsum() / n for power in (x, x * x))
    s = np.sqrt(np.maximum(square - mean * mean, 0))
    bounds: Floats = centre + mean + guarded_margin(n, s, R, beta)
    return bounds


def first_finite(beta: float) -> int:
    """The fewest observations that give a bound."""
    return int(np.isfinite(_table(beta)).argmax())


def risk_of_each_test(alpha: float, k: int, top: int = 1, constraints: int = 0) -> float:
    """beta: alpha, shared among the tests whose failure could make the statement false."""
    return alpha / (top * (k - top) + constraints)


class Risks(NamedTuple):
    """Of each bound on a pair, and of each upper and lower bound on a single mean, if any."""

    pair: float
    upper: float = 0.0
    lower: float = 0.0

    @classmethod
    def of_study(cls, alpha: float, k: int, top: int = 1, constraints: int = 0) -> Risks:
        """Upper bounds must hold for the best ``top`` systems, and lower bounds for the others."""
        if k < MANY_SYSTEMS * top or constraints:
            return cls(risk_of_each_test(alpha, k, top, constraints))
        return cls(risk_of_each_test(alpha / 2, k, top), 0.4 * alpha / top, 0.1 * alpha / (k - top))

    @property
    def first_stage(self) -> int:
        """The fewest observations that bound a system from above."""
        return first_finite(self.upper or self.pair)
