"""The search for an exact single-stage sample size, for Bernoulli and multinomial output."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rands_simpy._errors import ArgumentError
from rands_simpy.procedures.classical.likelihood_rule import ROUNDING


def smallest_size(pcs: Callable[[int], float], alpha: float, most: int, advice: str) -> int:
    """The first n at which ``pcs``, which grows with n, reaches 1 - ``alpha``."""

    def enough(n: int) -> bool:
        return 1 - pcs(n) <= alpha * (1 + ROUNDING)

    low, high = 1, 1
    while not enough(high):
        if high == most:
            raise ArgumentError(
                f"The procedure needs over {most:,} observations of each system, which is its "
                f"limit. {advice}"
            )
        low, high = high + 1, min(2 * high, most)
    return bisect_left(range(high), True, low, key=enough)


def beats_all(below: NDArray[Any], level: NDArray[Any], rivals: int) -> NDArray[Any]:
    """The chance of coming first, with ties broken at random.

    Each rival has the chance ``below`` of a smaller count, and ``level`` of an equal one.
    The result is the integral of (below + u level) ** rivals over u from 0 to 1.
    """
    nodes, weights = np.polynomial.legendre.leggauss(min(rivals // 2 + 1, 10))
    total = np.zeros_like(below)
    for node, weight in zip(nodes, weights, strict=True):
        total += weight / 2 * (below + (node + 1) / 2 * level) ** rivals
    return total
