"""The table of systems: the selected ones first, then the others in the order of their ranking."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._display import Table, listed, percent, signed_range, to_margin
from rands_simpy.engine.results.gain import Basis, baseline_of, from_baseline
from rands_simpy.engine.results.metrics import (
    DESCRIPTIVE_ALPHA,
    Metric,
    further_metrics,
    named_metrics,
    observation_noun,
)
from rands_simpy.engine.results.outcomes import (
    MANY,
    Outcome,
    leading,
    ranking,
    runner_up,
    seems_ahead,
    the_rest,
)

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result

_VERSUS_BEST, _VERSUS_FIRST = "vs best other", "vs first row"
_SEEMS_TO_BREAK = "seems to break"


def systems(
    result: Result, most_rows: int, most_metrics: int, width: float = math.inf
) -> list[str | Table]:
    """The table and its notes. Metrics that the study does not name are shown while they fit."""
    shown, baseline = shown_systems(result, most_rows), baseline_of(result)
    outcomes = [_outcome(result, i) for i in shown]

    def column(metric: Metric) -> list[str]:
        return [metric.name, *map(metric.mean_with_margin, shown)]

    columns = [
        ["system", *(result.labels[i] + " (baseline)" * (i == baseline) for i in shown)],
        ["outcome", *outcomes],
        *map(column, named_metrics(result)),
    ]
    if (paired := result._paired_differences) is not None:
        scale = float(np.median(abs(paired[shown])))
        columns.append([_VERSUS_FIRST, *(to_margin(paired[i], scale, "+") for i in shown)])
    if result.guaranteed and result.intervals is not None:
        columns.append([_VERSUS_BEST, *map(signed_range, result.intervals[shown])])
    columns.append([f"{observation_noun(result)}s", *(f"{result.counts[i]:,}" for i in shown)])
    further, added = further_metrics(result), 0
    for metric in further[:most_metrics]:
        wider = [*columns, column(metric)]
        if sum(max(map(len, each)) + 2 for each in wider) > width:
            break
        columns, added = wider, added + 1

    header, *rows = zip(*columns, strict=True)
    is_marked = [i == result._lead or result._outcomes[i] <= Outcome.KEPT for i in shown]
    table = Table(header, rows, labels=2, marked={*np.flatnonzero(is_marked).tolist()})
    notes = [*_notes(result, shown, most_rows, outcomes)]
    if hidden := [metric.name for metric in further[added:]]:
        notes.append(f"Also measured: {listed(hidden)}.")
    return [*_order(result, shown), table, " ".join(notes)]


def _order(result: Result, shown: Sequence[int]) -> Iterator[str]:
    """Why a rival stands below the leader although its mean is better."""
    noun = observation_noun(result)
    if (paired := result._paired_differences) is not None:
        gains = paired[np.asarray(shown)] * (1 if result.goal == "max" else -1)
        ahead_even_so = " A system that is ahead even there was not shown to be a better choice."
        yield (
            f"These means are over different numbers of {noun}s, so they do not compare fairly: "
            f"luck in the early {noun}s, which all systems share, counts for more in a system that "
            f'had few. The order follows "{_VERSUS_FIRST}", which is each mean minus the first '
            f"system's, over just the {noun}s that both had."
        ) + ahead_even_so * bool((gains > 0).any())
    elif not result._limits:
        ahead = np.intersect1d(seems_ahead(result), np.asarray(shown))
        if (result.counts[ahead] < result.counts[result._lead]).any():
            yield (
                f"A system below the first has a better mean, but from fewer {noun}s, so that may "
                "be luck."
            )


def shown_systems(result: Result, most: int) -> list[int]:
    """So many, and the baseline and the runner-up, in the order of their ranking."""
    compared = [i for i in (result._lead, baseline_of(result), runner_up(result)) if i is not None]
    order: list[int] = ranking(result, np.unique([*compared, *_foremost(result, most)])).tolist()
    return order


def _foremost(result: Result, most: int) -> list[int]:
    """Under constraints they lie on both sides of the selected one, to show what a limit costs."""
    if not result._limits or len(result.names) > MANY:
        return leading(result, most)
    distances = abs(result.means - result.means[result._lead])
    nearest: list[int] = np.argsort(distances, kind="stable")[:most].tolist()
    return nearest


def _outcome(result: Result, i: int) -> str:
    outcome = Outcome(result._outcomes[i])
    if outcome.leads or outcome is Outcome.DROPPED:
        return outcome.label
    if result.broken is not None and result.broken[i]:
        return f"breaks {result.broken[i]}"
    if (doubted := result._doubted_limits[i]) >= 0:
        return f"{_SEEMS_TO_BREAK} {result._limits[doubted].worded()}"
    if result.eliminated[i] is None:
        return "kept" if result.within is not None else "-"
    if result.feasible is not None:
        return "feasible, but worse" if result.feasible[i] else "worse"
    return outcome.label


def _is_kept_but_beaten(result: Result) -> bool:
    """Whether the baseline is kept, although the runs that followed the selection count it out."""
    found = from_baseline(Metric(result))
    if found is None or len(result.top) > 1 or _outcome(result, found.theirs) != "kept":
        return False
    is_beaten = found.low > 0 if result.goal == "max" else found.high < 0
    return is_beaten and found.basis is Basis.AFTER_SELECTION


def _notes(
    result: Result, shown: Sequence[int], most: int, outcomes: Sequence[str]
) -> Iterator[str]:
    if len(shown) < len(result.names):
        which = "nearest" if result._limits else "leading"
        added = f", and {len(shown) - most} more for comparison" * (len(shown) > most)
        yield f"These are the {which} {most:,} of {len(result.names):,} systems{added}."
        yield the_rest(result, _foremost(result, most))  # as under the plots
    yield (
        f"Each mean has an ordinary {percent(DESCRIPTIVE_ALPHA)} margin of error, which is no part "
        "of any guarantee."
    )
    if result.guaranteed and result.intervals is not None:
        yield (
            f'The intervals of the guarantee are under "{_VERSUS_BEST}": each is for that mean '
            "minus the best of the other means."
        )
    if "kept" in outcomes:
        yield f'A system that is "kept" may be {"among " * (len(result.top) > 1)}the best.'
        if _is_kept_but_beaten(result):
            yield (
                "The procedure had no need to rule out the baseline, but the separate comparison "
                "with it shows that it is worse."
            )
    if (result._doubted_limits[shown] >= 0).any():
        yield (
            f'A system that "{_SEEMS_TO_BREAK}" a limit has a mean beyond it. The study did not '
            "settle that limit, and so has not ruled the system out."
        )
    if "worse" in outcomes:
        yield 'Whether a system that is just "worse" meets the limits was not settled.'
