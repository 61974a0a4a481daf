"""The decision in plain words: what to choose, its gain, its limits, how sure it is, and doubts.

Only fields that a store keeps are read, so that a stored result is worded as the original was.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rands_simpy._display import (
    Point,
    counted,
    is_exact,
    labelled,
    outwards,
    percent,
    to_margin,
)
from rands_simpy.engine.results.gain import Basis, Difference, baseline_of, gain
from rands_simpy.engine.results.metrics import Metric, observation_noun
from rands_simpy.engine.results.outcomes import (
    Outcome,
    is_cut_short,
    is_settled,
    is_unsettled,
    places,
    ranking,
    seems_ahead,
)
from rands_simpy.engine.results.plain_promise import how_sure
from rands_simpy.procedures._protocol import Limit

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result


def headline(result: Result) -> str:
    """What to choose. It says "Choose" only if the study proved what it set out to."""
    label, k = result.labels[result._lead], len(result.names)
    doubt = "" if result.guaranteed else ", with no guarantee"
    if result.best is None:
        return (
            f"No system was found to meet the {_limit_noun(result)}{doubt}. The closest is {label}"
        )
    if result.kept is not None and result._is_subset and len(result.kept) > 1:
        kept = ranking(result, np.flatnonzero(result._outcomes == Outcome.KEPT))
        names = labelled(result.labels, kept.tolist())
        return f"Shortlist of {len(kept):,} from {k:,} systems{doubt}: {names}"
    chosen, top = labelled(result.labels, places(result, result.top)), len(result.top)
    if _separated_few(result):
        left = len(result.kept or ())
        which = f"any of the {k:,}" if left == k else f"{left:,} of the {k:,}"
        best = f"among the best {top:,}. The leaders are" if top > 1 else "the best. The leader is"
        return f"No clear winner: {which} systems may be {best} {chosen}"
    if is_settled(result):
        if top > 1:
            return f"Choose these {top:,}: {chosen}"
        return f"{'Keep the baseline,' if result.best == result.baseline else 'Choose'} {chosen}"
    when = "so far" if is_cut_short(result) else "on this evidence"
    if result.guaranteed and _still_open(result):
        when += f" of those shown to meet the {_limit_noun(result)}"
    return f"Best {f'{top:,} ' * (top > 1)}{when}{doubt}: {chosen}"


def _separated_few(result: Result) -> bool:
    """Whether a study with no ``delta`` ended as planned, and kept most of the leader's rivals."""
    if result._delta is not None or not result.within or not is_settled(result):
        return False
    top = len(result.top)
    return 2 * (len(result.kept or ()) - top) > len(result.names) - top


def _still_open(result: Result) -> list[int]:
    """The rivals that seem better than a feasible choice, but whose limits were not settled."""
    is_finished = is_settled(result) and (result._delta is not None or not result.within)
    if is_finished or not (result.feasible and result.feasible[result._lead]):
        return []
    ahead = seems_ahead(result)
    ahead = ahead[is_unsettled(result)[ahead] & (result._doubted_limits[ahead] < 0)]
    order: list[int] = ranking(result, ahead).tolist()
    return order


def _open_rivals(result: Result, rivals: list[int]) -> Point:
    objective, first = Metric(result), rivals[0]
    better = "lower" if result.goal == "min" else "higher"
    return Point(
        "Open",
        f"{counted(len(rivals), 'system')} with a {better} mean {objective.name} may yet prove to "
        f"meet the {_limit_noun(result)}{', led by' if len(rivals) > 1 else ':'} "
        f"{result.labels[first]} (mean {objective.mean(first)}). The study ended before it had "
        f"settled that, so more {observation_noun(result)}s may change the choice.",
        is_doubt=True,
    )


def names_one_system(result: Result) -> bool:
    """Whether the headline does."""
    named = result.kept if result._is_subset else result.top
    return len(named or ()) <= 1


def question(result: Result) -> str:
    """What the study set out to find."""
    better = "lower" if result.goal == "min" else "higher"
    limits = f", subject to {counted(len(result._limits), 'limit')}" * bool(result._limits)
    return (
        f"The study compared {len(result.names):,} systems on {Metric(result).name} ({better} is "
        f"better){limits}."
    )


def _limit_noun(result: Result) -> str:
    return "limit" if len(result._limits) == 1 else "limits"


def points(result: Result) -> Iterator[Point]:
    """What follows the headline, in reading order. The warnings come after these."""
    if rivals := _still_open(result):
        yield _open_rivals(result, rivals)
    yield from _comparison(result)
    for limit in result._limits:
        yield _verdict(result, limit)
    yield how_sure(result)
    if result.tied:
        tied = labelled(result.labels, places(result, result.tied))
        yield Point(
            "Tie", f"It is a tie with {tied}: the data cannot tell them apart.", is_doubt=True
        )
    if stopped := _stopping(result):
        yield Point("Stopped", stopped, is_doubt=is_cut_short(result))


def _comparison(result: Result) -> Iterator[Point]:
    if (found := gain(result)) is None:
        if result.best is not None:
            yield Point("Gain", "There is no runner-up: every other system breaks a limit.")
        return
    is_gain = found.estimate * (1 if result.goal == "max" else -1) > 0
    interval, *remarks = _interval(result, found)
    yield Point(
        "Gain" if is_gain else "Change", f"{_estimate(result, found)} {interval}", " ".join(remarks)
    )


def _estimate(result: Result, found: Difference) -> str:
    role = "baseline" if found.theirs == baseline_of(result) else "runner-up"
    subject = "it"
    if not names_one_system(result):
        which = "the leader" if found.ours == result._lead else "the last of those chosen"
        subject = f"{which} ({result.labels[found.ours]})"
    rival = f"the {role} ({result.labels[found.theirs]})"
    if math.isnan(found.estimate):
        return f"The comparison is of {result.labels[found.ours]} with {rival}."
    broken = result.broken[found.theirs] if result.broken else None
    breaks = f" which breaks the limit {broken}," if broken else ""
    opening = f"Against {rival},{breaks} {subject}"
    name, size = Metric(result).name, abs(found.estimate)
    pairs = ""
    if found.paired_on:
        pairs = f", over the {counted(found.paired_on, observation_noun(result))} that both had"
    if not size:
        return f"{opening} has the same mean {name}{pairs}."
    margin = (found.high - found.low) / 2
    amount = to_margin(size, min(margin, size) if math.isfinite(margin) else size)
    about = "about " * (not is_exact(found.low, found.high))
    verb = "raises" if found.estimate > 0 else "lowers"
    return f"{opening} {verb} mean {name} by {about}{amount}{_share(result, found)}{pairs}."


def _share(result: Result, found: Difference) -> str:
    """The difference as a percentage, which makes sense only for positive means."""
    ours, theirs = result.means[[found.ours, found.theirs]]
    share = 100 * abs(found.estimate) / theirs if ours >= 0 and theirs > 0 else 0
    if not 0.1 <= share < 1000:
        return ""
    return f" ({share:.{0 if share >= 9.95 else 1}f}%)"


def _interval(result: Result, found: Difference) -> Iterator[str]:
    """A sentence that gives the interval, and then any remarks on it."""
    low, high, noun = found.low, found.high, observation_noun(result)
    if not (math.isfinite(low) or math.isfinite(high)):
        yield f"There are too few {noun}s for an interval."
        return
    if is_exact(low, high):
        yield f"The difference was the same in every {noun}."
        return
    span, confidence = _span(low, high), percent(found.alpha)
    if found.basis is Basis.IN_DOUBT:
        yield f"The data say that it is {span}, but in this study that cannot be relied on."
        return
    if found.basis is Basis.DESCRIPTIVE:
        yield (
            f"By an ordinary {confidence} interval it is {span}, but that only describes the data "
            "and is no part of any guarantee."
        )
    elif found.basis is Basis.AFTER_SELECTION:
        yield f"With {confidence} confidence, its true mean is {span}."
        yield (
            "This range is separate from any guarantee, and is widened to allow for picking the "
            "winner from the same data."
        )
    else:
        yield f"Its true mean is {span}."
        yield "This range is part of the guarantee."
    if low < 0 < high:
        yield "It includes zero, so the difference is not certain."


def _span(low: float, high: float) -> str:
    """Such as "lower by between 2 and 5", or "somewhere from 1 lower to 3 higher"."""
    lower, upper = (end.lstrip("-") for end in outwards(low, high))
    if math.isinf(low):
        return f"higher by at most {upper}" if high > 0 else f"lower by {upper} or more"
    if math.isinf(high):
        return f"lower by at most {lower}" if low < 0 else f"higher by {lower} or more"
    if low < 0 < high:
        return f"somewhere from {lower} lower to {upper} higher"
    if high <= 0:
        return f"lower by between {upper} and {lower}"
    return f"higher by between {lower} and {upper}"


def _verdict(result: Result, limit: Limit) -> Point:
    """Whether the leading system meets the limit, and the figures behind that."""
    lead, metric = result._lead, Metric(result, limit.name)
    excess = limit.sign * metric.means[lead] - limit.bound
    is_beyond = bool(excess > 0)
    if result.guaranteed and result.broken and result.broken[lead] == limit.worded():
        verdict = "Not met" if is_beyond else "Too close to count as met"
    elif result.guaranteed and result.feasible and result.feasible[lead]:
        verdict = "Met" if excess <= -limit.tolerance else "Narrowly met"
        verdict = "Met only within the tolerance" if is_beyond else verdict
    else:
        verdict = f"{'Seems not to be' if is_beyond else 'Seems to be'} met, without proof"
    side, bound = "at most" if limit.sign > 0 else "at least", limit.sign * limit.bound + 0.0
    theirs = ""
    if (baseline := baseline_of(result)) is not None and baseline != lead:
        theirs = f"The baseline's was {metric.mean(baseline)}. "
    return Point(
        "Limit",
        f"{verdict}: mean {limit.name} must be {side} {bound:,.12g}, and was {metric.mean(lead)}.",
        f"{theirs}The tolerance is {limit.tolerance:g}: a true mean so near the limit may be "
        "judged either way.",
        is_doubt=is_beyond or not (result.guaranteed and result.feasible and result.feasible[lead]),
    )


def _stopping(result: Result) -> str:
    """What ended the study early."""
    if result.stopped_by is None:
        return ""
    if result.stopped_by == "max_samples":  # without a bound, the guarantee's place says so
        said = result.within is None and not result.guaranteed
        return "" if said else f"The study stopped at max_samples={result.max_samples}."
    why = "was interrupted" if result.stopped_by == "interrupt" else "stopped at max_seconds"
    return f"The study {why}."
