"""Weighted sums over every window of a series, and the degrees of freedom of their average."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats
from rands_simpy.analysis._series import centred

GRID = 256  # the batch size that stands for the Brownian limit


class Windows:
    """Every run of ``m`` consecutive values of ``x``, in blocks sized for the FFT."""

    def __init__(self, x: Floats, m: int) -> None:
        self._x, self._m = x, m
        self.count = len(x) - m + 1
        self._length = 1 << min(len(x), max(4 * m, 1 << 13)).bit_length()

    def blocks(self) -> Iterator[Floats]:
        """Stretches that hold each window once. Centring each keeps its running sums small."""
        for first in range(0, self.count, self._length - self._m + 1):
            yield centred(self._x[first : first + self._length])

    def spectrum(self, weights: Floats) -> NDArray[np.complex128]:
        return np.fft.rfft(weights, self._length).conj()

    def weighted(self, block: Floats, spectrum: NDArray[np.complex128]) -> Floats:
        """For each window in ``block``, the sum of its values times the spectrum's weights."""
        sums = np.fft.irfft(np.fft.rfft(block, self._length) * spectrum, self._length)
        return sums[: len(block) - self._m + 1]


def lag_covariances(form: Floats) -> Floats:
    """Cov(z' form z, the same on a window k later) for k = 0, 1, ..., and white normal z."""
    size = len(form)
    return np.array(
        [2 * np.sum(form[lag:, lag:] * form[: size - lag, : size - lag]) for lag in range(size + 1)]
    )


def overlapping_dof(covariances: Floats, n: int, m: int) -> float:
    """2 / Var of the average over all windows: the chi-squared with the same two moments."""
    count = n - m + 1
    lags = np.arange(min(count, m))
    at_lags = np.interp(lags / m, np.linspace(0, 1, len(covariances)), covariances)
    variance = (2 * np.sum((count - lags) * at_lags) - count * at_lags[0]) / count**2
    return float(2 / variance)
