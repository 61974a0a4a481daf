"""Rules that choose a batch size from a series."""

from __future__ import annotations

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._validate import one_of
from rands_simpy.analysis._independence import von_neumann_statistic
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._reviews import review_path
from rands_simpy.analysis._series import centred, require_length, series

Rule = Literal["independent", "fnb", "sqrt", "lbatch", "abatch", "mse", "mse-overlapping"]

SHORTEST = 20  # no rule can tell anything from fewer observations
FEWEST_BATCHES = 10
_FNB_BATCHES = 20
_PASS = 1.645  # two-sided, level 0.1: the size under test has to look independent
_VETO = 3.09  # one-sided, level 0.001: a larger size overrules it only on strong evidence
_MARGIN = 4


@documented
def choose_batch_size(x: ArrayLike, *, rule: Rule = "independent") -> int:
    """Choose a batch size for a correlated series.

    Parameters
    ----------
    $x
    rule : str, default "independent"
        How to choose, for a series of n observations:

        - ``"independent"``: a size at which the batch means are close to independent, but at
          most n / 10.
        - ``"fnb"``: a fixed number of batches, which is 20.
        - ``"sqrt"``: the square root of n. This is too small for a congested queue.
        - ``"abatch"`` or ``"lbatch"``: the size at the last review of :func:`batch_reviews`.
        - ``"mse"`` or ``"mse-overlapping"``: the size that minimises the mean squared error of
          :class:`BatchMeans` or of :class:`OverlappingBatchMeans`. It accepts some bias, so it
          suits an estimate of the variance parameter better than an interval.

    Returns
    -------
    int
        The number of observations in a batch.

    Raises
    ------
    ArgumentError
        If there are fewer than 20 observations.

    See Also
    --------
    rands_simpy.plots.batch_sizes : Plot the standard error against the batch size.

    Notes
    -----
    ``"independent"`` applies :func:`von_neumann` to the batch means at sizes 1, 2, 4 and so on.
    It finds the first size that passes and is larger than every size that clearly fails. Unless
    that is 1, it multiplies it by 4, since the test overlooks weak correlation. An answer of
    n / 10 may mean that the run is too short.

    The rules for the mean squared error estimate what they need from the sample autocovariances.

    References
    ----------
    Song and Schmeiser (1995), "Optimal mean-squared-error batch sizes", Management Science 41,
    110-123.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=20_000)
    >>> x = 5 + np.convolve(noise, np.ones(10), "valid")  # correlated, with mean 5
    >>> rs.analysis.choose_batch_size(x) > 10
    True
    >>> rs.analysis.choose_batch_size(x[:10_000], rule="sqrt")
    100
    """
    one_of("rule", rule, get_args(Rule))
    values = series(x)
    n = len(values)
    require_length(n, SHORTEST, "Choosing a batch size")
    if rule == "fnb":
        return n // _FNB_BATCHES
    if rule == "sqrt":
        return math.isqrt(n)
    if rule == "independent":
        return min(independent_size(centred(values)), n // FEWEST_BATCHES)
    if rule in ("lbatch", "abatch"):
        return review_path(values, rule)[-1].batch_size
    # Song and Schmeiser (1995); Alexopoulos and Kim (2005), equation 17.
    constant = 1.0 if rule == "mse" else 1.5
    best = 1 + math.cbrt(constant * n * _centre_of_gravity(centred(values)) ** 2)
    return min(round(best), n // 2)


def independent_size(x: Floats) -> int:
    """A size at which the batch means of the centred series ``x`` are close to independent.

    Sizes 1, 2, 4, ... are tested while they leave 10 batches. The first to pass must also lie
    beyond every size that clearly fails, because noise can hide a slow drift from small batches.
    A test passes some correlation that it lacks the power to see, hence the margin. The answer
    can be more than the series has room for.
    """
    statistics = []
    sums = x
    while len(sums) >= FEWEST_BATCHES:
        statistics.append(von_neumann_statistic(sums))
        sums = sums[:-1:2] + sums[1::2]
    level = max((place + 1 for place, z in enumerate(statistics) if z > _VETO), default=0)
    while level < len(statistics) and abs(statistics[level]) > _PASS:
        level += 1
    return _MARGIN << level if level else 1


def _centre_of_gravity(x: Floats) -> float:
    """-gamma / sigma^2, from the autocovariances up to Geyer's (1992) cut-off.

    That is the first pair of neighbouring lags whose sum is not positive.
    """
    length = 1 << (2 * len(x)).bit_length()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(x, length)) ** 2)[: len(x) // 4 * 2]
    positive = covariances[::2] + covariances[1::2] > 0
    kept = covariances[: 2 * int(np.argmin(np.append(positive, False)))]
    variance = 2 * kept.sum() - covariances[0]
    return float(2 * np.sum(np.arange(len(kept)) * kept) / variance) if variance > 0 else 0.0
