"""Output analysis: warm-up, batch size and confidence intervals for the output of one system.

These functions take plain lists, arrays or pandas Series, so the output may come from any
simulator. :doc:`/guides/output-analysis` says which to use when, and
:doc:`/background/validation/intervals` shows how often each interval covers the true value.

A series must be one-dimensional, real and finite. NaN, infinity, masked values and values beyond
1e100 raise :class:`rands_simpy.ArgumentError`, and so does a series that is too short for the
method. A constant series has variance 0, no warm-up, and an interval of no width with a caution.

The formulas follow Alexopoulos and Kim (2005), Goldsman and Swain (1993), and Benson, Goldsman and
Pritchett (2006). Where one of them has a misprint, the method's notes say what is used instead.
Those papers only outline or name the methods of :func:`asap3`, :func:`batch_reviews`,
:func:`find_warmup` and :func:`initial_bias`. The versions here were not compared with the original
articles, so treat them as variants whose evidence is the measured coverage.
"""

from rands_simpy._public import publish as _publish
from rands_simpy.analysis._area import Area, BatchMeansPlusArea, OrthonormalArea, PolynomialArea
from rands_simpy.analysis._asap3 import asap3
from rands_simpy.analysis._batch_means import BatchMeans, OverlappingBatchMeans, SpacedBatchMeans
from rands_simpy.analysis._batch_size import choose_batch_size
from rands_simpy.analysis._cramer_von_mises import CramerVonMises
from rands_simpy.analysis._estimator import Estimator, VarianceEstimate
from rands_simpy.analysis._independence import Significance, von_neumann
from rands_simpy.analysis._initial_bias import initial_bias
from rands_simpy.analysis._interval import Interval
from rands_simpy.analysis._joint import JointIntervals, joint_intervals
from rands_simpy.analysis._lp_norm import LpNorm
from rands_simpy.analysis._mean import mean_interval
from rands_simpy.analysis._quantiles import quantile_interval, replication_quantile_interval
from rands_simpy.analysis._regenerative import regenerative_interval
from rands_simpy.analysis._replications import (
    deletion_interval,
    difference_interval,
    replication_interval,
)
from rands_simpy.analysis._reviews import BatchReviews, Review, batch_reviews
from rands_simpy.analysis._sequential import replicate_until
from rands_simpy.analysis._warmup import Warmup, WelchCurve, find_warmup, welch

__all__ = [
    "Area",
    "BatchMeans",
    "BatchMeansPlusArea",
    "BatchReviews",
    "CramerVonMises",
    "Estimator",
    "Interval",
    "JointIntervals",
    "LpNorm",
    "OrthonormalArea",
    "OverlappingBatchMeans",
    "PolynomialArea",
    "Review",
    "Significance",
    "SpacedBatchMeans",
    "VarianceEstimate",
    "Warmup",
    "WelchCurve",
    "asap3",
    "batch_reviews",
    "choose_batch_size",
    "deletion_interval",
    "difference_interval",
    "find_warmup",
    "initial_bias",
    "joint_intervals",
    "mean_interval",
    "quantile_interval",
    "regenerative_interval",
    "replicate_until",
    "replication_interval",
    "replication_quantile_interval",
    "von_neumann",
    "welch",
]

_publish(__name__, [globals()[name] for name in __all__])
