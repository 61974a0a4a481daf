"""Matplotlib plots. Each takes ``ax=``, or makes a figure, and returns the axes."""

from rands_simpy.reporting.bound_plot import within
from rands_simpy.reporting.comparison_plots import mcb, means
from rands_simpy.reporting.cost_plots import total_cost
from rands_simpy.reporting.estimate_plots import differences, pareto
from rands_simpy.reporting.heat_map import heatmap
from rands_simpy.reporting.sampling_plots import race, timeline
from rands_simpy.reporting.series_plots import batch_sizes, welch

__all__ = [
    "batch_sizes",
    "differences",
    "heatmap",
    "mcb",
    "means",
    "pareto",
    "race",
    "timeline",
    "total_cost",
    "welch",
    "within",
]
