"""How each system ended a study, which ones are worth showing, and a sentence on the rest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import IntEnum, auto
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import to_margin

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result

MANY = 2000
"""With more systems, tables and plots show the contenders and summarise the rest."""
CONTENDERS = 25  # how many they then show


class Outcome(IntEnum):
    """The best come first."""

    SELECTED = auto()
    BEST_SO_FAR = auto()
    KEPT = auto()
    TIED = auto()
    NOT_ELIMINATED = auto()
    OTHER = auto()
    ELIMINATED = auto()
    DROPPED = auto()
    INFEASIBLE = auto()

    @property
    def label(self) -> str:
        """As in a legend."""
        special = {Outcome.OTHER: "others", Outcome.INFEASIBLE: "breaks a limit"}
        return special.get(self, self.name.lower().replace("_", " "))

    @property
    def leads(self) -> bool:
        """Whether the system is the answer, part of it, or tied with it."""
        return self <= Outcome.TIED


def is_settled(result: Result) -> bool:
    """Whether the study proved all that it set out to.

    With no ``delta``, Anytime sets out only to use up its cap or its table.
    """
    if not result.guaranteed or not result.within:
        return result.guaranteed
    if result._delta is None:
        return result.stopped_by != "interrupt"
    return result.within <= result._delta


def is_cut_short(result: Result) -> bool:
    """Whether a cap or Ctrl-C ended the study before it had settled its question."""
    return result.stopped_by is not None and not is_settled(result)


def places(result: Result, names: Sequence[str | None]) -> list[int]:
    """The positions of the named systems. The usual cases need no pass over all the names."""
    if not names or [*names] == [result.best]:
        return [result.best_index] if names and result.best_index is not None else []
    wanted = set(names)
    found = {name: i for i, name in enumerate(result.names) if name in wanted}
    return [found[name] for name in names if name is not None]


def outcomes(result: Result) -> NDArray[np.int8]:
    """Each system's ``Outcome``, in the order of the systems."""
    if result.kept is not None and result._is_subset:
        found = np.full(len(result.names), Outcome.DROPPED, dtype=np.int8)
        found[places(result, result.kept)] = Outcome.KEPT
        return found
    is_out = ~_is(result.eliminated, None)
    others = Outcome.NOT_ELIMINATED if any(result.eliminated) else Outcome.OTHER
    found = np.where(is_out, Outcome.ELIMINATED, others).astype(np.int8)
    found[places(result, result.tied)] = Outcome.TIED
    if result.feasible is not None:
        found[_is(result.feasible, False)] = Outcome.INFEASIBLE
    chosen = Outcome.BEST_SO_FAR if is_cut_short(result) else Outcome.SELECTED
    found[places(result, result.top)] = chosen
    return found


def _is(values: Sequence[Any], one: object) -> NDArray[np.bool_]:
    return np.array([value is one for value in values])


def _shortfalls(result: Result, means: Floats | None = None) -> Floats:
    """The means, with the sign that makes smaller better."""
    return (result.means if means is None else means) * (1 if result.goal == "min" else -1)


def seems_ahead(result: Result, means: Floats | None = None) -> Ints:
    """The rivals that have a better mean than the leader, and were not found to break a limit."""
    shortfalls = _shortfalls(result, means)
    is_ahead = (shortfalls < shortfalls[result._lead]) & (result._outcomes != Outcome.INFEASIBLE)
    is_ahead[places(result, result.top)] = False
    return np.flatnonzero(is_ahead)


def paired_differences(result: Result) -> Floats | None:
    """Each mean minus the leader's, over the observations that both had, where plain means mislead.

    Under common random numbers, a lucky start lifts every system alike, and so flatters those that
    were sampled least. An unlucky start does the opposite. It is ``None`` unless such a rival is
    ahead of the leader, by its plain mean or by this difference.
    """
    counts, lead, k = result.counts, result._lead, len(result.names)
    if not result.crn or k > MANY or len(result._observations) < k or not counts.all():
        return None
    ours = result._observations[lead]
    found = np.array([(x[: len(ours)] - ours[: len(x)]).mean() for x in result._observations])
    ahead = np.union1d(seems_ahead(result), seems_ahead(result, found))
    if (counts[ahead] == counts[lead]).all():
        return None
    return None if np.allclose(found, result.means - result.means[lead], 1e-9, 0) else found


def _fair_shortfalls(result: Result) -> Floats:
    """What the systems are ranked by. Smaller is better."""
    if (paired := result._paired_differences) is None:
        return _shortfalls(result)
    return paired * (1 if result.goal == "min" else -1)


def doubted_limits(result: Result) -> Ints:
    """For each rival that is still in contention, a limit that it seems to break, or else -1.

    Its mean is beyond that limit by more than the tolerance, but the study did not settle it.
    """
    found = np.full(len(result.names), -1)
    if result.feasible is None:
        return found
    for place, limit in reversed([*enumerate(result._limits)]):
        found[limit.sign * result.other_metrics[limit.name] > limit.bound + limit.tolerance] = place
    found[~is_unsettled(result)] = -1
    return found


def is_unsettled(result: Result) -> NDArray[np.bool_]:
    """Under constraints: whether each system is a rival in contention, with its limits open."""
    is_open = np.isin(result._outcomes, [Outcome.NOT_ELIMINATED, Outcome.OTHER])
    return is_open & _is(result.feasible or (), None)


def ranking(result: Result, systems: Ints | None = None) -> Ints:
    """``systems`` or all, from the selected one down.

    Those that seem to break a limit come after the others, and those that do break one come last.
    """
    k, selected = len(result.names), places(result, result.top or [result.closest])
    first = np.full(k, k)
    first[selected] = range(len(selected))
    broken = ~_is(result.broken, None) if result.broken else np.zeros(k, dtype=bool)
    some = np.arange(k) if systems is None else np.sort(systems)
    keys = _fair_shortfalls(result), result._doubted_limits >= 0, broken, first
    order: Ints = some[np.lexsort([key[some] for key in keys])]
    return order


def by_contention(result: Result) -> Ints:
    """The selected systems, those that were not ruled out, and then those that lasted longest.

    Among very many, some that were ruled out early owe a good mean to chance. Under constraints,
    those whose means are nearest to the selected one's come first, on either side of it.
    """
    found, lead = result._outcomes, result._lead
    is_out = found >= Outcome.ELIMINATED
    stage = np.where(is_out, Outcome.ELIMINATED, found)
    stage[lead] = 0
    lasted = np.where(is_out, result.counts, 0)
    behind = abs(result.means - result.means[lead]) if result._limits else _shortfalls(result)
    return np.lexsort((behind, -lasted, stage))


def leading(result: Result, most: int) -> list[int]:
    """At most so many systems to show, in the order of their ranking."""
    is_many = len(result.names) > max(MANY, most)
    order = ranking(result, result._by_contention[:most] if is_many else None)
    chosen: list[int] = order[:most].tolist()
    return chosen


def runner_up(result: Result) -> int | None:
    """Of the systems that were not selected and break no limit, the one that ranks first."""
    is_rival = result._outcomes != Outcome.INFEASIBLE
    is_rival[places(result, result.top)] = False
    if len(is_rival) > MANY:
        rivals = result._by_contention[is_rival[result._by_contention]][: CONTENDERS - 1]
    else:
        rivals = np.flatnonzero(is_rival)
    return int(ranking(result, rivals)[0]) if len(rivals) else None


def the_rest(result: Result, shown: Sequence[int]) -> str:
    """A sentence on the systems that are not ``shown``."""
    is_hidden = np.ones(len(result.names), dtype=bool)
    is_hidden[np.asarray(shown)] = False
    words = {outcome: outcome.label for outcome in Outcome}
    words |= {Outcome.OTHER: "not eliminated", Outcome.INFEASIBLE: "beyond a limit"}
    if result.within is not None:  # the table's word for those that may be the best
        words |= dict.fromkeys([Outcome.OTHER, Outcome.NOT_ELIMINATED], "kept")
    groups = ((words[each], is_hidden & (result._outcomes == each)) for each in Outcome)
    return in_groups(groups, result.means, result.counts)


def in_groups(groups: Iterable[tuple[str, NDArray[np.bool_]]], means: Floats, counts: Ints) -> str:
    """``groups`` are words that complete "They are ...", and the systems of which they hold."""
    found = [(words, group, int(group.sum())) for words, group in groups if group.any()]
    systems, clauses = sum(size for _, _, size in found), []
    for words, group, size in found:
        if size == systems:
            subject = "it is" if size == 1 else "all are"
        else:
            subject = "1 is" if size == 1 else f"{size:,} are"
        clauses.append(f"{subject} {words} ({_ranges(means[group], counts[group])})")
    observations = sum(int(counts[group].sum()) for _, group, _ in found)
    others = "other one" if systems == 1 else f"other {systems:,}"
    return f"The {others} had {observations:,} observations: {'; '.join(clauses)}."


def _ranges(means: Floats, counts: Ints) -> str:
    if not len(means := means[~np.isnan(means)]):
        return "none observed"
    low, high = (to_margin(end, np.ptp(means) / 2) for end in (means.min(), means.max()))
    fewest, most = f"{counts.min():,}", f"{counts.max():,}"
    spread = f"mean {low}" if low == high else f"means {low} to {high}"
    return f"{spread}, {f'count {most}' if fewest == most else f'counts {fewest} to {most}'}"
