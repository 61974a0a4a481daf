"""ASAP3: extend one run until its interval is narrow enough.

A variant of Steiger et al. (2005), which Alexopoulos and Kim (2005, section 3.5) outline. The
autoregressive parameter is the lag-1 autocorrelation, and the normality cut-offs are simulated.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._validate import whole
from rands_simpy.analysis._interval import Interval, cautioned, checked_alpha
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._sequential import Precision, Sample, draw
from rands_simpy.analysis._series import batch_means, centred, mean_of, sum_of_squares

_BATCHES, _MOST_BATCHES, _FIRST_SIZE, _SKIPPED = 256, 1504, 16, 4
_GROWTH = math.sqrt(2), 4.0
# Royston's Shapiro-Wilk coefficients for 32 values.
_COEFFICIENTS = (
    0.4080, 0.2963, 0.2487, 0.2163, 0.1898, 0.1669, 0.1465, 0.1279,
    0.1106, 0.0942, 0.0787, 0.0636, 0.0491, 0.0348, 0.0208, 0.0069,
)  # fmt: skip
# Lower points of the multivariate statistic at levels 0.1 exp(-0.18421 (attempt - 1)^2). From the
# eighth attempt the level is about 1e-5 or less, and the test counts as passed.
CUT_OFFS = (0.887, 0.882, 0.867, 0.844, 0.812, 0.772, 0.726)


@documented
def asap3(
    sample: Sample,
    *,
    half_width: float | None = None,
    relative_half_width: float | None = None,
    alpha: float = 0.05,
    max_samples: int = 10_000_000,
) -> Interval:
    """Extend one run until the confidence interval for its steady-state mean is narrow enough.

    This is a variant of the batch means procedure ASAP3. With no target it stops as soon as its
    tests pass, and the interval then covers less often.

    Parameters
    ----------
    sample : callable
        ``sample(n)`` returns the next n observations of one run, as
        :meth:`rands_simpy.System.sample` does under :class:`rands_simpy.SteadyState`.
    $half_width
    $relative_half_width
    $alpha
    max_samples : int, default 10_000_000
        The most observations, at least 4,096. If the next step would need more, the interval so
        far is returned with a caution.

    Returns
    -------
    Interval
        Its ``observations`` is the length of the whole run.

    Raises
    ------
    ArgumentError
        If both targets are given, or if ``sample(n)`` does not return n finite numbers.

    Warns
    -----
    RandsWarning
        If the tests were not passed or the target was not reached within ``max_samples``, or if
        the data do not vary.

    See Also
    --------
    mean_interval : For a run that has already been made.
    replicate_until : For independent replications.

    Notes
    -----
    It starts with 256 batches of 16 observations, and always drops the first four batches as
    warm-up. The batches grow until their means look normal and have a correlation below 0.8. The
    interval is then widened for that correlation, and the run is extended until it meets the
    target.

    References
    ----------
    Steiger, Lada, Wilson, Joines, Alexopoulos and Goldsman (2005), ACM Transactions on Modeling
    and Computer Simulation 15, 39-73, as outlined in:

    Alexopoulos and Kim (2005), "Review of advanced methods for simulation output analysis",
    section 3.5.

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=50_000)
    >>> run = iter(5 + np.convolve(noise, np.ones(10), "valid"))  # correlated, with mean 5
    >>> interval = rs.analysis.asap3(lambda n: [next(run) for _ in range(n)], half_width=0.2)
    >>> interval.half_width <= 0.2, round(interval.estimate)
    (True, 5)
    """
    alpha, precision = checked_alpha(alpha), Precision(half_width, relative_half_width)
    max_samples = whole("max_samples", max_samples, _BATCHES * _FIRST_SIZE)
    count, size = _BATCHES, _FIRST_SIZE
    run, cut_offs = np.empty(0), list(CUT_OFFS)
    while True:
        run = np.concatenate([run, draw(sample, count * size - len(run))])
        means = batch_means(run - run[-1], size)[_SKIPPED:]
        mean = float(run[-1]) + mean_of(means)
        phi, half = adjusted_half_width(means, alpha)
        interval = Interval(mean, mean - half, mean + half, alpha, "ASAP3", len(run), None, size)
        if half == 0:
            return cautioned(interval)
        limit = math.sin(0.927 - 2.326 / math.sqrt(len(means)))  # asin(0.8), less a 1% margin
        shortfall = (
            f"At max_samples={max_samples:,} the batch means had not passed ASAP3's tests, so the "
            "interval cannot be trusted. The output may never settle: see find_warmup."
        )
        if cut_offs and normality(means) < cut_offs.pop(0):
            size = math.floor(math.sqrt(2) * size)
        elif phi > limit:
            cut_offs.clear()
            size = math.ceil(size * np.clip(math.log(limit) / math.log(phi), *_GROWTH))
        elif half > (target := precision.target(mean)):
            cut_offs.clear()
            count, size = _refined(count, size, phi, (half / max(target, 1e-6 * half)) ** 2)
            shortfall = precision.missed(max_samples)
        else:
            return cautioned(interval)
        if count * size > max_samples:
            return cautioned(interval, [shortfall])


def normality(means: Floats) -> float:
    """Malkovich and Afifi's Shapiro-Wilk statistic for every other group of four batch means."""
    vectors = means.reshape(-1, 4)[::2]
    vectors = vectors - vectors.mean(axis=0)
    if np.linalg.matrix_rank(vectors) < 4:
        return 0.0
    basis = np.linalg.qr(vectors)[0]
    products = basis @ basis.T  # y_i' A^-1 y_j, for the cross-product matrix A
    u = np.sort(products[products.diagonal().argmax()])
    return float(np.dot(_COEFFICIENTS, u[:15:-1] - u[:16]) ** 2 / sum_of_squares(u))


def adjusted_half_width(means: Floats, alpha: float) -> tuple[float, float]:
    """The batch means' AR(1) parameter, and the inverse Cornish-Fisher half-width it implies."""
    k, y = len(means), centred(means)
    spread = sum_of_squares(y)
    if spread == 0:
        return 0.0, 0.0
    phi = float(np.sum(y[1:] * y[:-1])) / spread
    variance = sum_of_squares(y[1:] - phi * y[:-1]) / (k - 2) / (1 - phi * phi)
    lags = np.arange(1, k)
    kappa2 = (1 + 2 * float(np.sum((1 - lags / k) * phi**lags))) * (k - 1) / (k - 3)
    kappa4 = 6 * kappa2**2 / (k - 5)
    z = -NormalDist().inv_cdf(alpha / 2)
    # The floor is the normal-theory value. The expansion can fall far below it as phi nears 1.
    factor = max((0.5 + kappa2 / 2 - kappa4 / 8) * z + kappa4 * z**3 / 24, z * math.sqrt(kappa2))
    return phi, factor * math.sqrt(variance / k)


def _refined(count: int, size: int, phi: float, excess: float) -> tuple[int, int]:
    """More batches, or else longer ones, to cut the squared half-width ``excess`` times."""
    used = count - _SKIPPED
    more = max(math.ceil(excess * used) - used, 1)
    if count + more <= _MOST_BATCHES:
        return count + more, size
    phi, factors = max(phi, 0.0), np.linspace(*_GROWTH, 256)
    factor = np.interp(excess * (1 - phi) ** 2, factors * (1 - phi**factors) ** 2, factors)
    return count, math.ceil(size * factor)
