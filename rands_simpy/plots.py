"""Matplotlib plots. Each takes ``ax=``, or makes a figure, and returns the axes."""

from rands_simpy.reporting.comparisons import heatmap, mcb, means
from rands_simpy.reporting.cost_curves import total_cost
from rands_simpy.reporting.sampling import race, timeline
from rands_simpy.reporting.series import batch_sizes, welch

__all__ = ["batch_sizes", "heatmap", "mcb", "means", "race", "timeline", "total_cost", "welch"]
