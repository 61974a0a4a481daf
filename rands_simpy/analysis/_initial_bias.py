"""Tests of whether the start of a series differs from the rest."""

from __future__ import annotations

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy._arrays import Floats
from rands_simpy._validate import one_of, refuse
from rands_simpy.analysis._area import Area
from rands_simpy.analysis._batch_means import BatchMeans
from rands_simpy.analysis._independence import Significance
from rands_simpy.analysis._parameter_docs import documented
from rands_simpy.analysis._series import batch_means, batches, centred, require_length, series
from rands_simpy.analysis._standardized import standardized, times

Method = Literal[
    "schruben-singh-tierney",
    "schruben",
    "batch-means",
    "area",
    "maximum",
    "batch-means+area",
    "batch-means+maximum",
]
_BATCHES = 16
_UNDIRECTED = ("batch-means", "area", "batch-means+area")


@documented
def initial_bias(
    x: ArrayLike,
    *,
    method: Method = "schruben-singh-tierney",
    start: Literal["either", "low", "high"] = "either",
) -> Significance:
    """Test whether a series still holds a warm-up.

    The hypothesis is that the series has the same mean throughout. A small p-value is evidence
    that its start differs from the rest.

    Parameters
    ----------
    $x
    method : str, default "schruben-singh-tierney"
        The test:

        - ``"schruben-singh-tierney"``: a t test on how the running mean departs from the overall
          mean, with most weight near the start.
        - ``"batch-means"``, ``"area"`` or ``"batch-means+area"``: an F test that compares these
          variance estimates from 8 early and 8 late batches. It has no direction.
        - ``"maximum"``, ``"batch-means+maximum"`` or ``"schruben"``: an F test that uses the peak
          of that departure. These reject too often unless the run is very long.
    start : {"either", "low", "high"}, default "either"
        The direction of the bias, if you know it. A queue that starts empty has a low start.

    Returns
    -------
    Significance
        The statistic and its p-value.

    Raises
    ------
    ArgumentError
        If there are fewer than 128 observations, or if ``start`` gives a direction to a test that
        has none.

    See Also
    --------
    find_warmup : Find how much to delete.

    References
    ----------
    The default test is that of Schruben, Singh and Tierney (1983), and ``"schruben"`` is that of
    Schruben (1982). The others are from Goldsman, Schruben and Swain (1994).

    Examples
    --------
    >>> import numpy as np
    >>> import rands_simpy as rs
    >>> noise = np.random.default_rng(1).normal(size=2000)
    >>> x = 10 * (1 - np.exp(-np.arange(2000) / 100)) + noise  # it climbs from 0 to 10
    >>> rs.analysis.initial_bias(x, start="low").p_value < 0.01
    True
    """
    one_of("method", method, get_args(Method))
    one_of("start", start, ("either", "low", "high"))
    if start != "either" and method in _UNDIRECTED:
        raise refuse("start", 'be "either"', start, f"The {method} test has no direction.")
    values = series(x)
    require_length(len(values), 8 * _BATCHES, "initial_bias")
    values = centred(values)
    signs = (1, -1) if start == "either" and method not in _UNDIRECTED else (1,)
    if start == "high":
        signs = (-1,)
    outcomes = [
        _t_test(sign * values)
        if method == "schruben-singh-tierney"
        else _f_test(sign * values, method)
        for sign in signs
    ]
    statistic, p_value = min(outcomes, key=lambda outcome: outcome[1])
    alternative = "a biased start" if start == "either" else f"a {start} start"
    name = f"Initial-bias test ({method})"
    return Significance(statistic, min(len(signs) * p_value, 1.0), name, alternative)


def _t_test(x: Floats) -> tuple[float, float]:
    from scipy.special import stdtr

    n = len(x)
    area = math.sqrt(45) * float(np.mean((1 - times(n)) * standardized(x)))
    late = BatchMeans(n // _BATCHES)(x[-(n // _BATCHES) * (_BATCHES // 2) :])
    statistic = _ratio(area, math.sqrt(late.variance))
    return statistic, float(stdtr(late.dof, -statistic))


def _f_test(x: Floats, method: str) -> tuple[float, float]:
    from scipy.special import fdtrc

    if method == "schruben":
        x, method, count = batch_means(x, 5), "maximum", 1
    else:
        count = _BATCHES // 2
    m = len(x) // (2 * count)
    (early, dof), (late, _) = (
        np.sum([_chi_squared(half, m, part) for part in method.split("+")], axis=0)
        for half in batches(x, count * m)[:2]
    )
    statistic = _ratio(float(early), float(late))
    return statistic, float(fdtrc(dof, dof, statistic))


def _chi_squared(x: Floats, m: int, part: str) -> tuple[float, float]:
    """A statistic that is sigma^2 times a chi-squared without bias, and its degrees of freedom."""
    if part != "maximum":
        found = (Area(m, weight="constant") if part == "area" else BatchMeans(m))(x)
        return found.variance * found.dof, found.dof
    rows = standardized(batches(centred(x), m))[:, :-1]
    t = times(m)[rows.argmax(axis=1)]
    return float(np.sum(rows.max(axis=1) ** 2 / (t * (1 - t)))), 3 * len(rows)


def _ratio(top: float, bottom: float) -> float:
    if bottom:
        return top / bottom
    return math.copysign(math.inf, top) if top else 0.0
