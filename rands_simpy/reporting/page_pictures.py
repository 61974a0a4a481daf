"""Which plots a report has, with their heights and captions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from rands_simpy import plots
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results.metrics import named_metrics
from rands_simpy.engine.results.outcomes import CONTENDERS, MANY
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import (
    baseline_plot,
    bound_plot,
    drawing,
    findings,
    heat_map,
    limit_plot,
    parameter_plot,
    pareto_plot,
    plot_data,
    race_plot,
    sampling_plots,
    spread_plot,
)
from rands_simpy.reporting.layout import Block, Picture, Pictures, Section

_MOST_OF_A_KIND = 4  # drawing takes nearly all of a report's time
_MOST_MEANS = 6  # metrics of estimates


def of_evidence(result: Result, varied: Mapping[str, plot_data.Levels]) -> list[Block]:
    """The plots of a selection that bear on the decision."""
    named = [metric.name for metric in named_metrics(result)]
    return _grouped(result, named, [*_of_the_choice(result)], [*_grid(result, varied)])


def _of_the_choice(result: Result) -> Iterator[Picture]:
    for metric in limit_plot.metrics_to_draw(result)[:_MOST_OF_A_KIND]:
        yield Picture(
            partial(plots.limit, result, metric),
            limit_plot.height(result),
            "Each point is a system. Those on the green side meet the limit, and those in the grey "
            "band are too close to it to call.",
        )
    if (k := len(result.names)) > drawing.MOST_NAMED:
        which = "All" if k <= MANY else "From the first to the last of the"
        yield Picture(partial(plots.means, result, top=k), 4.6, f"{which} {k:,} systems, by rank.")
    if not result._limits:
        yield Picture(
            partial(plots.means, result, top=CONTENDERS),
            _height_of_rows(result),
            "Each interval describes one system's data alone. The decision rests on the "
            "procedure, and not on whether they overlap.",
        )


def _grid(result: Result, varied: Mapping[str, plot_data.Levels]) -> Iterator[Picture]:
    cells = math.prod(len(levels.texts) for levels in varied.values())
    if len(varied) == 2 and cells <= min(2 * len(result.names), heat_map.MOST_CELLS):
        yield Picture(
            partial(heat_map.of_parameters, findings.of(result), varied),
            4.6,
            "Brighter is better. A system with few observations has only a rough mean.",
        )


def of_procedure(result: Result) -> Iterator[Picture]:
    """The plots of a selection that show how it ran."""
    if result.guaranteed and result.intervals is not None:
        side = "below" if result.goal == "min" else "above"
        yield Picture(
            partial(plots.mcb, result, top=CONTENDERS),
            _height_of_rows(result),
            "Multiple comparisons with the best (MCB): how far each system is from the best of "
            f"the others. Only one whose interval reaches {side} zero can be better than them all.",
        )
    is_fixed = np.allclose(result._observations[result._lead], result.means[result._lead], 1e-12, 0)
    if bound_plot.has_bound(result) and not (is_fixed and result._limits):
        yield Picture(
            partial(plots.within, result),
            4.6,
            "Each line is the most by which a rival could be better, given the observations so "
            "far. Every line has come down to the shaded band, or below it.",
        )
    if result._triangles is not None:
        yield Picture(
            partial(plots.race, result),
            race_plot.height(result),
            "Each line adds up a rival's differences from the winner. Its triangle, or "
            "continuation region, is where chance alone could explain that sum. The rival is "
            "eliminated once it leaves the triangle, or loses to another system.",
        )
    if not result.cost.sampling_seconds:
        return
    if len(result._timeline):
        yield Picture(
            partial(plots.timeline, result),
            sampling_plots.height(result),
            "The order in which the systems were simulated. Each bar is a block of one system's "
            "samples. Longer blocks save switches, but risk samples that the decision never uses.",
        )
    run, textbook = ((cost.samples, cost.switches) for cost in (result.cost, result.textbook_cost))
    if not np.allclose(run, textbook, rtol=0.03):  # or else the two curves would be one
        yield Picture(
            partial(plots.total_cost, result),
            3.8,
            "What this study's samples and switches come to if one switch counts as c samples.",
        )


def of_estimates(table: Estimates, metrics: Sequence[str]) -> list[Block]:
    return _grouped(table, metrics, [*_of_the_means(table, metrics)], [])


def _of_the_means(table: Estimates, metrics: Sequence[str]) -> Iterator[Picture]:
    if len(table._plan.goals) > 1:
        caption = "Along the stepped line, one metric improves only if the other gets worse."
        if not pareto_plot.has_line(table):
            caption = "There is no trade-off to draw: no two systems each lead on one of the means."
        if table.crn:
            caption += " Systems are compared run by run, so a beaten one may overlap the others."
        yield Picture(partial(plots.pareto, table), pareto_plot.height(table), caption)
    for metric in metrics[:_MOST_MEANS]:
        yield Picture(
            partial(plots.means, table, metric),
            drawing.height_for(len(table.names)) + 0.4,
            f"The mean of {metric} in each system. Each interval stands on its own.",
        )


def _grouped(
    found: Result | Estimates, metrics: Sequence[str], first: list[Picture], grids: list[Picture]
) -> list[Block]:
    """The ``first`` pictures, and then those that results and estimates both have."""
    # A metric that never varies from run to run, such as a price, has no spread to draw.
    varying = [metric for metric in spread_plot.metrics_to_draw(found) if metric in metrics][:2]
    compared = [] if found.baseline is None else metrics
    groups = {
        "Each system against the baseline": [*_against_baseline(found, compared)],
        "The effect of each parameter": [*_by_parameter(found, varying or metrics[:1]), *grids],
    }
    sections = [Section(title, [Pictures(group)]) for title, group in groups.items() if group]
    return [Pictures([*first, *_spread(found, varying)]), *sections]


def _against_baseline(found: Result | Estimates, metrics: Sequence[str]) -> Iterator[Picture]:
    basis = baseline_plot.is_paired_unequally(found) * (
        ", over the observations that both had. So it need not match the means in the table"
    )
    for metric in metrics[:_MOST_OF_A_KIND]:
        yield Picture(
            partial(plots.against_baseline, found, metric),
            baseline_plot.height(found),
            f"Each system's mean of {metric} minus the baseline's{basis}. A difference is clear "
            "if its interval leaves out zero.",
        )


def _spread(found: Result | Estimates, metrics: Sequence[str]) -> Iterator[Picture]:
    for metric in metrics:
        yield Picture(
            partial(plots.spread, found, metric),
            spread_plot.height(found),
            "A system with a good mean can still have bad days. The box holds the middle half of "
            "its observations, and more of them would not narrow it.",
        )


def _by_parameter(found: Result | Estimates, metrics: Sequence[str]) -> Iterator[Picture]:
    pairs = itertools.product(metrics, parameter_plot.parameters_to_draw(found))
    for metric, parameter in itertools.islice(pairs, _MOST_OF_A_KIND):
        others = "Each point is a system, and they may differ in other ways too."
        if parameter_plot.has_lines(found, parameter):
            others = "On a line, nothing else changes."
        yield Picture(
            partial(plots.by_parameter, found, metric, parameter),
            parameter_plot.height(found),
            f"How {metric} changes with {parameter}. {others}",
        )


def _height_of_rows(result: Result) -> float:
    """With room for a sentence on the systems that are left out, since the pictures are narrow."""
    k = len(result.names)
    return drawing.height_for(min(k, CONTENDERS)) + 1.5 * drawing.NOTE_HEIGHT * (k > MANY)
