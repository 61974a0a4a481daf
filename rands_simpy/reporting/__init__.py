"""Plots, and the one-page HTML report.

A plot first computes plain data, and then draws it. So that a page can tell which plots apply to
a ``Result`` or to ``Estimates``, these give what can be drawn, which is empty if nothing can:

    baseline_plot.metrics_to_draw(found)     for against_baseline(found, metric, ax=)
    limit_plot.metrics_to_draw(found)        for limit(found, metric, ax=)
    pareto_plot.default_goals(found)         for pareto(found, ax=)
    spread_plot.metrics_to_draw(found)       for spread(found, metric, ax=)
    parameter_plot.parameters_to_draw(found) for by_parameter(found, metric, parameter, ax=)

Each of those modules has ``height(found)``: the inches that one panel needs, with its legend.
"""
