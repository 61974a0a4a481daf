"""How a study ran: its samples, switches and computer time, and its settings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rands_simpy._display import Table, counted, duration

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result

_LONGEST_CALL = 200
_WORTH_MENTION = 0.01  # a share of the time
_WAYS = {"live": "kept in memory", "snapshot": "saved as snapshots", "replay": "replayed"}


def effort(result: Result) -> str:
    """A paragraph on what was simulated."""
    cost, textbook = result.cost, result.textbook_cost
    if not cost.sampling_seconds:
        return f"The decision used {counted(textbook.samples, 'recorded observation')}."
    seconds = cost.sampling_seconds + cost.switching_seconds
    # The measured c also counts a model's slower first run after a switch, which is booked as
    # sampling. So this time is not called the time of the switches.
    overhead = ""
    if cost.switching_seconds >= _WORTH_MENTION * seconds:
        overhead = f" ({duration(cost.switching_seconds)} of it to start, warm up and restore runs)"
    words = (
        f"It took {counted(cost.samples, 'sample')} and "
        f"{counted(cost.switches, 'switch', 'switches')} between systems, in "
        f"{duration(seconds)} of computer time{overhead}."
    )
    return " ".join([words, *_details(result)])


def _details(result: Result) -> Iterator[str]:
    cost = result.cost
    if cost.reused:
        yield f"{cost.reused:,} of the samples, with their time, came from the store."
    if cost.pilot_samples:
        yield f"Pilot runs took {counted(cost.pilot_samples, 'sample')}."
        for noun, chosen in (("warm-up", result.warmups), ("batch size", result.batch_sizes)):
            if values := [value for value in {*chosen} if value is not None]:
                ends = dict.fromkeys(f"{end:,.6g}" for end in (min(values), max(values)))
                yield f"The {noun} was {' to '.join(ends)}."
    if (unused := cost.samples - cost.pilot_samples - result.textbook_cost.samples) > 0:
        yield f"Look-ahead simulated {counted(unused, 'sample')} that the decision did not use."
    if ways := [_WAYS[way] for way in dict.fromkeys(result.switched_by) if way]:
        yield f"Between visits, long runs were {' or '.join(ways)}."


def switch_cost(result: Result) -> str:
    c = result.switch_cost
    return f"{c:,.0f}" if c >= 100 else f"{c:.3g}"


def total(result: Result) -> str:
    """A sentence on the samples and switches together, unless there are no switches to count."""
    if not result.cost.sampling_seconds or not result.switch_cost:
        return ""
    spent, textbook = (c.total(result.switch_cost) for c in (result.cost, result.textbook_cost))
    words = f"If a switch counts as {switch_cost(result)} samples, that is {spent:,.0f} in all"
    if round(spent) == round(textbook):
        return f"{words}."
    return f"{words}, against {textbook:,.0f} in the procedure's textbook order."


def totals(result: Result) -> Table:
    rows = [
        [title, f"{c.samples:,}", f"{c.switches:,}", f"{c.total(result.switch_cost):,.0f}"]
        for title, c in (("as run", result.cost), ("textbook order", result.textbook_cost))
    ]
    return Table(["order", "samples", "switches", f"effort at c = {switch_cost(result)}"], rows)


def by_system(result: Result, shown: Sequence[int]) -> list[Table]:
    """When each system was eliminated, and how it was run. Empty columns are left out."""
    columns: dict[str, Sequence[float | str | None]] = {
        "eliminated after": result.eliminated,
        "warm-up": result.warmups,
        "batch size": result.batch_sizes,
        "switched by": result.switched_by,
    }
    columns = {title: values for title, values in columns.items() if any(values[i] for i in shown)}

    def cell(value: float | str | None) -> str:
        return "-" if value is None else value if isinstance(value, str) else f"{value:,.10g}"

    rows = [
        [result.labels[i], f"{result.counts[i]:,}", *(cell(each[i]) for each in columns.values())]
        for i in shown
    ]
    return [Table(["system", "samples used", *columns], rows)] if columns else []


def cap_to_repeat(result: Result) -> str:
    """The cap that repeats the study, and why it is not the number of samples that were taken."""
    cap, taken = result.max_samples, result.cost.samples
    if not cap:
        return ""
    words = f"To repeat it exactly, use max_samples={cap} and no max_seconds."
    if cap < taken:
        return f"{words} That cap leaves out samples that the decision did not use."
    if cap > taken:
        why = "a study need not use up its cap"
        if result.procedure.startswith("Anytime(") and result.cost.sampling_seconds:
            why += ", and Anytime holds part of it in reserve"
        return f"{words} That is more than the {counted(taken, 'sample')} taken, as {why}."
    return words


def settings(result: Result) -> str:
    numbers = "common random numbers" if result.crn else "independent systems"
    procedure = result.procedure
    if len(procedure) > _LONGEST_CALL:  # it may list a number for each of many systems
        procedure = f"{procedure[:_LONGEST_CALL]}...)"
    return f"{procedure}, goal {result.goal}, {numbers}, seed {result.seed}."
