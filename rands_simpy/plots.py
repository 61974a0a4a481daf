"""Plots of a study's findings and of how it ran, drawn with matplotlib.

Each function returns the axes that it drew on, so ``rs.plots.means(result).figure.savefig(path)``
saves a plot. It draws on ``ax`` if that is given, and otherwise on a new figure.
:doc:`/guides/plots-and-reports` has pictures.

- To make a decision: :func:`against_baseline`, :func:`limit`, :func:`pareto`, :func:`spread`,
  :func:`by_parameter`, :func:`heatmap`, :func:`means`, :func:`mcb` and :func:`differences`.
- To see how a study ran: :func:`within`, :func:`race`, :func:`timeline` and :func:`total_cost`.
- To choose a warm-up and a batch size: :func:`welch` and :func:`batch_sizes`.

A solid interval is one that the study guarantees. A dotted one only describes the data.

Under common random numbers, systems that stopped early share the luck of the first observations.
Where that would show, a plot draws their means pale or adjusts them, and a note says which.

Of very many systems, a plot shows the leading ones. These are the selected systems, then those that
were not eliminated, by their means, and then those that lasted longest. Under constraints, the
means nearest to the selected system's come first.

The colours suit colour-blind readers, and markers or dashes repeat what they say. Names are drawn
as plain text, and long ones are shortened. Chinese, Japanese and Korean names need an installed
font, such as Noto Sans CJK.
"""

from rands_simpy.reporting.baseline_plot import against_baseline
from rands_simpy.reporting.bound_plot import within
from rands_simpy.reporting.comparison_plots import mcb, means
from rands_simpy.reporting.cost_plots import total_cost
from rands_simpy.reporting.estimate_plots import differences
from rands_simpy.reporting.heat_map import heatmap
from rands_simpy.reporting.limit_plot import limit
from rands_simpy.reporting.parameter_plot import by_parameter
from rands_simpy.reporting.pareto_plot import pareto
from rands_simpy.reporting.race_plot import race
from rands_simpy.reporting.sampling_plots import timeline
from rands_simpy.reporting.series_plots import batch_sizes, welch
from rands_simpy.reporting.spread_plot import spread

__all__ = [
    "against_baseline",
    "batch_sizes",
    "by_parameter",
    "differences",
    "heatmap",
    "limit",
    "mcb",
    "means",
    "pareto",
    "race",
    "spread",
    "timeline",
    "total_cost",
    "welch",
    "within",
]
