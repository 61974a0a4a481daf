"""What ``print`` and notebooks show of a result: the decision, its evidence, and how it ran."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rands_simpy._display import Headline, Part, Point, Table
from rands_simpy.engine.results import decision, effort, reading_notes
from rands_simpy.engine.results.baseline_summary import against_baseline
from rands_simpy.engine.results.metrics import Metric
from rands_simpy.engine.results.outcomes import CONTENDERS
from rands_simpy.engine.results.ranking_table import systems

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result

_MOST_METRICS = 6
_MOST_DIFFERENCES = 12
_WIDTH = 100


def parts(result: Result) -> list[Part]:
    objective = Metric(result)
    mean = f" (mean {objective.name} {objective.mean(result._lead)})"
    compared = against_baseline(result, _MOST_DIFFERENCES)
    # A table of the objective alone would only repeat the gain.
    adds_metrics = any(isinstance(part, Table) and len(part.rows) > 1 for part in compared)
    return [
        Headline(
            decision.headline(result) + mean * decision.names_one_system(result), result.guaranteed
        ),
        *points(result),
        *systems(result, CONTENDERS, _MOST_METRICS, _WIDTH),
        *compared * adds_metrics,
        Point("Effort", effort.effort(result), effort.total(result)),
        *(Point("Note", text) for text in reading_notes.notes(result.warnings)),
        Point("Settings", effort.settings(result), effort.cap_to_repeat(result)),
    ]


def points(result: Result) -> list[Point]:
    """The decision and its warnings. One that is the reason for no guarantee is not repeated."""
    doubts = reading_notes.doubts(result.warnings)
    warnings = [text for text in doubts if no_guarantee(text) != result.guarantee]
    return [*decision.points(result), *(Point("Warning", text, is_doubt=True) for text in warnings)]


def no_guarantee(reason: object) -> str:
    return f"No guarantee. {reason}"
