"""``report``: a result as one HTML page that needs no other file and no network."""

from __future__ import annotations

import base64
import io
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from rands_simpy import _validate
from rands_simpy._display import Table, figure, printable
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results import export_files, summary
from rands_simpy.engine.results.baseline_summary import against_baseline
from rands_simpy.engine.results.outcomes import CONTENDERS, MANY, leading, ranking
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import (
    bound_plot,
    comparison_plots,
    cost_plots,
    drawing,
    heat_map,
    plot_data,
    sampling_plots,
)

_ROWS_OF_MANY = 200  # in the tables that are folded away
_MOST_METRICS = 20
_WIDTH = 4.9  # inches: half of a wide page, and still legible on a phone
# Text stays text, so the browser finds fonts for it. A fixed salt makes the page reproducible.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "rands_simpy"}


class _Picture(NamedTuple):
    svg: str  # in base 64
    title: str
    caption: str


def report(
    result: Result | Estimates, path: str | os.PathLike[str], *, title: str | None = None
) -> Path:
    """Write the decision, its evidence and costs, and the study's settings. Returns the path.

    result: what ``select`` or ``estimate`` returned.
    title: a line above the decision, such as the question that the study answers.
    """
    if not isinstance(result, Estimates):
        result = plot_data.checked_result(result)
    target = export_files.checked_target(path, "report.html")
    if title is not None and not isinstance(title, str):
        raise _validate.refuse("title", "be text", title)
    if isinstance(result, Estimates):
        from rands_simpy.reporting import estimate_page

        export_files.replace(target, [estimate_page.rendered(result, title).encode()])
        return target
    k, simulated = len(result.names), bool(result.cost.sampling_seconds)
    folded, varied = k if k <= MANY else _ROWS_OF_MANY, plot_data.varied_parameters(result)
    page = template("report.html").render(
        result=result,
        title=title,
        headline=summary.headline(result),
        overview=_overview(result),
        leading=_blocks(
            [
                *against_baseline(result, _MOST_METRICS),
                *summary.systems(result, CONTENDERS, _MOST_METRICS),
            ]
        ),
        all_systems=_blocks(summary.systems(result, folded, _MOST_METRICS)) * (k > CONTENDERS),
        listed=f"All {k:,} systems" if folded == k else f"The leading {folded:,} systems",
        evidence=list(_evidence_pictures(result, varied)),
        simulated=simulated,
        costs=_blocks(summary.costs(result)),
        cost_pictures=list(_cost_pictures(result)) if simulated else [],
        settings=_settings(result, varied, simulated),
        parameters=_blocks(_parameters(result, varied, folded)),
        whose="Each system's" if folded == k else f"The leading {folded:,} systems'",
    )
    export_files.replace(target, [page.encode()])
    return target


def template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rands_simpy.reporting"),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(name)


def _blocks(parts: Sequence[str | Table]) -> list[str]:
    """Tables as markup, and paragraphs as text."""

    def markup(table: Table) -> Markup:
        header, *rows = ([*map(printable, row)] for row in (table.header, *table.rows))
        return Markup(Table(header, rows, table.labels).html())

    return [markup(part) if isinstance(part, Table) else part for part in parts]


def _overview(result: Result) -> str:
    metric, order = result.metric or "value", ranking(result)
    words = (
        f"The study compared {len(order):,} systems to find the "
        f"{'lowest' if result.goal == 'min' else 'highest'} mean {metric}, and used "
        f"{result.textbook_cost.samples:,} observations."
    )
    if result._limits:
        words += f" {summary.limits(result)}"
    elif not result._is_subset and not result.tied and len(result.top) == 1:
        mean = figure(result.means[order[1]], result._delta)
        words += f" Of the others, {result.labels[order[1]]} had the best sample mean: {mean}."
    return " ".join([words, *summary.stopping(result)])


def _evidence_pictures(
    result: Result, varied: Mapping[str, plot_data.Levels]
) -> Iterator[_Picture]:
    k = len(result.names)
    rows = drawing.height_for(min(k, CONTENDERS)) + _note_height(result)
    yield _picture(
        partial(comparison_plots.means, result, top=CONTENDERS),
        rows,
        "Each interval describes one system's data alone. The decision rests on the procedure, "
        "not on whether they overlap.",
    )
    if result.intervals is not None and np.isfinite(result.intervals).any(axis=1).all():
        side = "below" if result.goal == "min" else "above"
        yield _picture(
            partial(comparison_plots.mcb, result, top=CONTENDERS),
            rows,
            "How far each system is from the best of the others. "
            + (
                f"Only a system whose interval reaches {side} zero can be better than all of them."
                if result.guaranteed
                else "In this run, these intervals cannot be relied on."
            ),
        )
    if k > drawing.MOST_NAMED:
        which = "All" if k <= MANY else "From the first to the last of the"
        yield _picture(
            partial(comparison_plots.means, result, top=k), 4.6, f"{which} {k:,} systems, by rank."
        )
    is_fixed = np.allclose(result._observations[result._lead], result.means[result._lead], 1e-12, 0)
    if bound_plot.has_bound(result) and not (is_fixed and result._limits):
        yield _picture(
            partial(bound_plot.within, result),
            4.6,
            "Each line is the most by which a rival could be better, given the observations so "
            "far. Every line has come down to the shaded band, or below it.",
        )
    if result._triangles is not None:
        yield _picture(
            partial(sampling_plots.race, result),
            4.6,
            "Each line adds up a rival's differences from the winner. After the first stage, a "
            "rival is out once it leaves its triangle, or loses to another system.",
        )
    cells = math.prod(len(levels.texts) for levels in varied.values())
    if len(varied) == 2 and cells <= min(2 * k, heat_map.MOST_CELLS):
        yield _picture(
            partial(heat_map.of_parameters, result, varied),
            4.6,
            "Brighter is better. A system with few observations has only a rough mean.",
        )


def _cost_pictures(result: Result) -> Iterator[_Picture]:
    if len(result._timeline):
        rows = len(result.names) if len(result.names) <= MANY else CONTENDERS
        yield _picture(
            partial(sampling_plots.timeline, result),
            max(drawing.height_for(rows), 3.8) + _note_height(result),
            "Each bar is a block of one system's samples. Longer blocks save switches, at the "
            "risk of samples that the decision never uses.",
        )
    yield _picture(
        partial(cost_plots.total_cost, result),
        3.8,
        "What this study's samples and switches come to if one switch costs as much as c samples.",
    )


def _note_height(result: Result) -> float:
    """For the sentence on the systems that a picture leaves out. The page's pictures are narrow."""
    return 1.5 * drawing.NOTE_HEIGHT * (len(result.names) > MANY)


def _picture(draw: Callable[..., object], height: float, caption: str) -> _Picture:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        made, svg = Figure((_WIDTH, height), layout="constrained"), io.BytesIO()
        ax = made.subplots()
        draw(ax=ax)
        made.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    title = ax.get_title().replace("\n", ": ")
    return _Picture(base64.b64encode(svg.getvalue()).decode(), title, caption)


def _settings(
    result: Result, varied: Mapping[str, plot_data.Levels], simulated: bool
) -> dict[str, str]:
    settings = {
        "Procedure": result.procedure,
        "Goal": result.goal,
        "Metric": result.metric,
        "Design": result.design,
        "Common random numbers": "yes" if result.crn else "no",
        "Seed": str(result.seed) if simulated else None,
        "Versions": ", ".join(f"{name} {number}" for name, number in result.versions.items()),
    }
    shared = [f"{name}={value!r}" for name, value in result.params[0].items() if name not in varied]
    settings["Parameters of every system"] = ", ".join(shared)
    return {name: value for name, value in settings.items() if value}


def _parameters(result: Result, varied: Mapping[str, plot_data.Levels], most: int) -> list[Table]:
    if not varied:
        return []
    shown = range(most) if most == len(result.names) else leading(result, most)
    rows = [
        [result.names[i], *(texts[places[i]] for texts, places in varied.values())] for i in shown
    ]
    return [Table(["system", *varied], rows)]
