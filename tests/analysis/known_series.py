"""Series whose answers are known, and a Monte Carlo comparison."""

import numpy as np
from scipy.signal import lfilter


def ar1(rng, phi, shape):
    """Stationary, with mean 0, variance 1 and variance parameter (1 + phi) / (1 - phi)."""
    noise = rng.standard_normal(shape)
    noise[..., 1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise)


def waits(rng, load, n):
    """M/M/1 waits from an empty start. Their steady-state mean is load / (1 - load)."""
    steps = rng.exponential(1, n) - rng.exponential(1 / load, n)
    steps[0] = 0
    walk = steps.cumsum()
    return walk - np.minimum.accumulate(walk)


def reader(values):
    """A ``sample(n)`` function that hands out ``values`` in order, and counts in ``.used``."""

    def sample(n):
        sample.used += n
        return values[sample.used - n : sample.used]

    sample.used = 0
    return sample


def agrees(draws, expected):
    """Whether the mean of independent ``draws`` is within 3.5 standard errors of ``expected``."""
    draws = np.asarray(draws, dtype=float)
    return abs(draws.mean() - expected) <= 3.5 * draws.std(ddof=1) / np.sqrt(len(draws))
