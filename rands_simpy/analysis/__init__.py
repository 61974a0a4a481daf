"""Output analysis on plain arrays: variance estimators, confidence intervals and warm-up."""

from rands_simpy.analysis._batch_means import BatchMeans, OverlappingBatchMeans, SpacedBatchMeans
from rands_simpy.analysis._batch_size import choose_batch_size
from rands_simpy.analysis._estimator import Estimator, VarianceEstimate
from rands_simpy.analysis._independence import Significance, von_neumann
from rands_simpy.analysis._interval import Interval
from rands_simpy.analysis._mean import mean_interval
from rands_simpy.analysis._reviews import BatchReviews, Review, batch_reviews
from rands_simpy.analysis._warmup import Warmup, WelchCurve, find_warmup, welch

__all__ = [
    "BatchMeans",
    "BatchReviews",
    "Estimator",
    "Interval",
    "OverlappingBatchMeans",
    "Review",
    "Significance",
    "SpacedBatchMeans",
    "VarianceEstimate",
    "Warmup",
    "WelchCurve",
    "batch_reviews",
    "choose_batch_size",
    "find_warmup",
    "mean_interval",
    "von_neumann",
    "welch",
]
