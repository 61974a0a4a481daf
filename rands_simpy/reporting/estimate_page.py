"""The HTML report of ``Estimates``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from rands_simpy.engine.estimates import summary
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.reporting import drawing, estimate_plots, page

_MOST_ROWS = 2000
_MOST_DRAWN = 6  # metrics
_WIDTH = 125  # characters of a table


def rendered(table: Estimates, title: str | None) -> str:
    k, shown = len(table.names), summary.shown_metrics(table)
    rows, is_long = range(min(k, _MOST_ROWS)), k > summary.MOST_ROWS
    turned = summary.has_metrics_as_rows(table, shown)
    tables = summary.means_and_differences(table, shown, rows, turned=turned, width=_WIDTH)
    others = [metric for metric in table.means if metric not in shown]
    folded = {
        f"All {k:,} systems" if k <= _MOST_ROWS else f"The first {_MOST_ROWS:,} systems": (
            tables if is_long else []
        ),
        "The other metrics": summary.means_and_differences(table, others, rows, width=_WIDTH)
        if others
        else [],
    }
    return page.template("estimates.html").render(
        table=table,
        title=title,
        headline=summary.headline(table),
        progress=summary.progress(table),
        pareto=page._blocks(summary.pareto(table, _MOST_ROWS, _WIDTH)),
        pareto_pictures=list(_pareto_pictures(table)),
        leading=page._blocks(summary.extremes(table, shown) if is_long else tables),
        folded={name: page._blocks(parts) for name, parts in folded.items() if parts},
        evidence=list(_pictures(table, shown[:_MOST_DRAWN])),
        costs=summary.costs(table),
        settings=_settings(table),
    )


def _pareto_pictures(table: Estimates) -> Iterator[page._Picture]:
    if len(table._plan.goals) > 1:
        caption = "The bars are each system's own intervals."
        if table.crn:
            caption += " Paired differences are often narrower, so a beaten system may overlap."
        yield page._picture(partial(estimate_plots.pareto, table), 4.9, caption)


def _pictures(table: Estimates, metrics: Sequence[str]) -> Iterator[page._Picture]:
    height = drawing.height_for(len(table.names))
    for metric in metrics:
        draw = partial(estimate_plots.means, table, metric, None)
        yield page._picture(draw, height, f"{metric}: each interval holds on its own.")
        if table.differences:
            caption = f"{metric}: a difference is clear if its interval leaves out zero."
            yield page._picture(partial(estimate_plots.differences, table, metric), height, caption)


def _settings(table: Estimates) -> dict[str, str]:
    shared = [
        f"{name}={value!r}"
        for name, value in table.params[0].items()
        if all(name in params and params[name] == value for params in table.params)
    ]
    settings = {
        "Study": str(table._plan),
        "Baseline": table.baseline,
        "Design": table.design,
        "Common random numbers": "yes" if table.crn else "no",
        "Seed": str(table.seed) if None in table._plan.recorded else None,
        "Versions": ", ".join(f"{name} {number}" for name, number in table.versions.items()),
        "Parameters of every system": ", ".join(shared),
    }
    return {name: value for name, value in settings.items() if value}
