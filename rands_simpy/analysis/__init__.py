"""Output analysis on plain arrays: variance estimators, confidence intervals and warm-up."""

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
