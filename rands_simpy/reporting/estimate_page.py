"""The HTML report of ``Estimates``: what stands out, the tables and plots, and how it ran."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from rands_simpy.engine.estimates import summary, tables
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results import reading_notes
from rands_simpy.engine.results.outcomes import MANY
from rands_simpy.reporting import layout, page_pictures
from rands_simpy.reporting.layout import ROWS_OF_MANY, Block, Section, Terms

_WIDTH = 125  # characters of a table


def rendered(table: Estimates, title: str | None) -> str:
    shown, every = summary.shown_metrics(table), list(table.means)
    which = "Some of these" if len(table.withdrawn) < len(every) else "These"
    alert = f'{which} estimates are not guaranteed. Read "How sure" below before you act on them.'
    return layout.render(
        title=title,
        alert="" if table.guaranteed else alert,
        headline=summary.headline(table, every),
        introduction=(
            "The study measured each system and selected none. Its intervals are for true means: "
            "the averages that the model would give over endless runs."
        ),
        points=[*summary.points(table, shown, summary.how_sure(table, every))],
        sections=[
            Section("Evidence", [*_evidence(table, shown)]),
            Section("How the study ran", [summary.effort(table), *_how_it_ran(table)]),
        ],
    )


def _evidence(table: Estimates, shown: Sequence[str]) -> Iterator[Block]:
    k = len(table.names)
    most = k if k <= MANY else ROWS_OF_MANY
    turned = tables.has_metrics_as_rows(table, shown)
    whole = tables.means_and_differences(table, shown, most, turned=turned, width=_WIDTH)
    if k <= summary.MOST_ROWS:
        yield from whole
    else:
        yield from tables.pareto(table, summary.MOST_ROWS, _WIDTH)
        yield from tables.extremes(table, shown)
        listed = f"All {k:,} systems" if most == k else f"The first {most:,} systems by {shown[0]}"
        yield Section(listed, whole, is_folded=True)
    if others := [metric for metric in table.means if metric not in shown]:
        folded = tables.means_and_differences(table, others, most, width=_WIDTH)
        yield Section("The other metrics", folded, is_folded=True)
    yield from page_pictures.of_estimates(table, shown)


def _how_it_ran(table: Estimates) -> Iterator[Block]:
    yield from reading_notes.notes(table.warnings)
    terms = {
        "System": "One of the options that were measured.",
        "Observation, sample": (
            "The result of one simulated run, of a batch of runs, or of a stretch of one long run."
        ),
        "alpha": "The accepted risk that an interval is wrong. 0.05 means 95% confidence.",
        "Common random numbers": layout.COMMON_RANDOM_NUMBERS,
    }
    yield Section("Terms", [Terms(terms)])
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
        "Versions": layout.versions(table.versions),
        "Parameters of every system": ", ".join(shared),
    }
    yield Section("To repeat this study", [summary.cap_to_repeat(table), Terms(settings)])
