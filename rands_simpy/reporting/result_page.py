"""The HTML report of a ``Result``: the decision, its evidence, and how the study ran."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from rands_simpy._display import Table
from rands_simpy.engine.results import decision, effort, reading_notes, summary
from rands_simpy.engine.results.baseline_summary import against_baseline
from rands_simpy.engine.results.metrics import Metric
from rands_simpy.engine.results.outcomes import CONTENDERS, MANY, is_cut_short
from rands_simpy.engine.results.ranking_table import shown_systems, systems
from rands_simpy.engine.results.result import Result
from rands_simpy.reporting import layout, page_pictures, plot_data
from rands_simpy.reporting.layout import ROWS_OF_MANY, Block, Pictures, Section, Terms

_MOST_METRICS = 20
_WIDTH = 125  # characters of the first table of systems


def rendered(result: Result, title: str | None) -> str:
    varied = plot_data.varied_parameters(result)
    introduction = decision.question(result)
    if decision.names_one_system(result):
        objective = Metric(result)
        introduction += f" For this one, the mean was {objective.mean(result._lead)}."
    return layout.render(
        title=title,
        alert=_alert(result),
        headline=decision.headline(result),
        introduction=introduction,
        points=summary.points(result),
        sections=[
            Section("Evidence", [*_evidence(result, varied)]),
            Section("How the study ran", [*_how_it_ran(result, varied)]),
        ],
    )


def _alert(result: Result) -> str:
    if result.guaranteed:
        return ""
    early = " The study was stopped early." * is_cut_short(result)
    return f'This result is not guaranteed.{early} Read "How sure" below before you act on it.'


def _evidence(result: Result, varied: Mapping[str, plot_data.Levels]) -> Iterator[Block]:
    k = len(result.names)
    folded = k if k <= MANY else ROWS_OF_MANY
    listed = f"All {k:,} systems" if folded == k else f"The leading {folded:,} systems"
    yield Section("Against the baseline", against_baseline(result, _MOST_METRICS))
    first, whole = (
        systems(result, CONTENDERS, _MOST_METRICS, _WIDTH),
        systems(result, folded, _MOST_METRICS),
    )
    every = Section(f"{listed}, with every metric", whole if whole != first else [], is_folded=True)
    parameters = Section("Their parameters", _parameters(result, varied, folded), is_folded=True)
    yield Section("The systems, best first", [*first, every, parameters])
    yield from page_pictures.of_evidence(result, varied)


def _parameters(result: Result, varied: Mapping[str, plot_data.Levels], most: int) -> list[Table]:
    """There is no table if the labels already give them."""
    rows = [
        [result.labels[i], *(texts[places[i]] for texts, places in varied.values())]
        for i in shown_systems(result, most)
    ]
    is_in_label = (
        f"{name}={text}" in label
        for label, *row in rows
        for name, text in zip(varied, row, strict=True)
    )
    return [] if all(is_in_label) else [Table(["system", *varied], rows)]


def _how_it_ran(result: Result, varied: Mapping[str, plot_data.Levels]) -> Iterator[Block]:
    is_simulated = bool(result.cost.sampling_seconds)
    yield (
        "This part is about the method and the computer's work. It is for checking or repeating "
        "the study, and is not needed for the decision. Its terms are explained below."
    )
    yield effort.effort(result)
    yield from reading_notes.notes(result.warnings)
    if is_simulated:
        yield effort.totals(result)
    shown = shown_systems(result, CONTENDERS)
    which = "Each system's" if len(shown) == len(result.names) else "The leading systems'"
    yield Section(f"{which} sampling", effort.by_system(result, shown), is_folded=True)
    yield Pictures([*page_pictures.of_procedure(result)])
    yield Section("Terms", [Terms(_terms(result, is_simulated=is_simulated))])
    source = "model, system names" if is_simulated else "recorded output"
    repeat = f"The same {source} and settings give the same decision."
    repeat = f"{repeat} {effort.cap_to_repeat(result)}".rstrip()
    settings = _settings(result, varied, is_simulated=is_simulated)
    yield Section("To repeat this study", [repeat, Terms(settings)])


def _terms(result: Result, *, is_simulated: bool) -> dict[str, str]:
    """Only those that this page uses."""
    has_alpha, has_delta = result.guaranteed, result._delta is not None
    return {
        "System": "One of the options that were compared.",
        "Sample": (
            "One observation of a system: the result of one simulated run, of a batch of runs, or "
            "of a stretch of one long run."
        )
        * is_simulated,
        "True mean": (
            "The average that the model would give over endless runs. The study's claims are about "
            "it, and not about a single run or the real system."
        ),
        "Eliminated": "The procedure ruled the system out, and needed no more samples of it."
        * any(result.eliminated),
        "Switch": "A move of the computer from simulating one system to simulating another."
        * is_simulated,
        "c, and effort": (
            "c is the number of samples that one switch is counted as. It is given, or else "
            "measured during the study. The effort is the samples plus c times the switches."
        )
        * is_simulated,
        "Textbook order": (
            "Simulating each sample just when the procedure asks for it. Look-ahead simulates "
            "blocks of samples to save switches, and never changes the decision."
        )
        * is_simulated,
        "Warm-up, batch size": (
            "The start of a run that is left out as untypical, and the number of values that are "
            "averaged into one observation."
        )
        * (any(result.warmups) or any(size and size > 1 for size in {*result.batch_sizes})),
        "delta": "The smallest difference between systems that is worth detecting." * has_delta,
        "alpha": "The accepted risk of a wrong answer. 0.05 means 95% confidence." * has_alpha,
        "Common random numbers": layout.COMMON_RANDOM_NUMBERS,
    }


def _settings(
    result: Result, varied: Mapping[str, plot_data.Levels], *, is_simulated: bool
) -> dict[str, str | None]:
    shared = [f"{name}={value!r}" for name, value in result.params[0].items() if name not in varied]
    return {
        "Procedure": result.procedure,
        "Goal": result.goal,
        "Metric": result.metric,
        "Constraints": "; ".join(
            f"{limit.worded()}, tolerance {limit.tolerance:g}" for limit in result._limits
        ),
        "Baseline": result.baseline,
        "Design": result.design,
        "Common random numbers": "yes" if result.crn else "no",
        "Seed": str(result.seed) if is_simulated else None,
        "Versions": layout.versions(result.versions),
        "Parameters of every system": ", ".join(shared),
    }
