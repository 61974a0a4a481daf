"""``Guarantee``: what a procedure promises, as data. All the wording of promises is here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TYPE_CHECKING, TypeAlias

from rands_simpy._display import percent

if TYPE_CHECKING:
    from rands_simpy.procedures._protocol import Limit

_CHANCE = "With probability at least {confidence},"
_MAY_NOT_APPLY = ", so this promise may not apply."


class Promise(Enum):
    """The kinds of guarantee. ``{delta}`` is the indifference zone, on the procedure's scale."""

    BEST_IF_IT_LEADS = (
        _CHANCE + " the selected system is the best, provided that the best leads every other by "
        "{delta:g} or more."
    )
    WITHIN_DELTA = _CHANCE + " the selected system is the best or within {delta:g} of it."
    WITHIN_DELTA_WITH_INTERVALS = (
        _CHANCE + " the selected system is the best or within {delta:g} of it, and all the "
        "intervals hold."
    )
    WITHIN_BOUND = (
        _CHANCE + " the selected system is the best or within {within:g} of it, the best is among "
        "those kept, and all the intervals hold."
    )
    NONE_IS_BETTER = (
        _CHANCE + " no system is better than the selected one, and all the intervals hold."
    )
    TOP_WITHIN_BOUND = (
        _CHANCE + " each of the {top:,} selected systems is among the best {top:,}, or within "
        "{within:g} of the worst of those. Their order is not promised."
    )
    NONE_IS_BETTER_THAN_TOP = (
        _CHANCE + " no other system is better than any of the {top:,} selected. Their order is not "
        "promised."
    )
    FEASIBLE_WITHIN_BOUND = (
        _CHANCE + " the selected system has {loosely}, and is at most {within:g} behind any system "
        "with {strictly}."
    )
    NO_FEASIBLE_IS_BETTER = (
        _CHANCE + " the selected system has {loosely}, and no system with {strictly} is better."
    )
    BEST_FEASIBLE_IF_IT_LEADS = (
        _CHANCE + " the selected system has {loosely}. It is then the best of those with "
        "{strictly}, provided that the best of those leads every other system that may be "
        "selected by {delta:g} or more."
    )
    NONE_IS_FEASIBLE = _CHANCE + " no system has {strictly}."
    BEST_IS_KEPT = _CHANCE + " the best system is among those kept."
    BEST_IS_KEPT_IF_IT_LEADS = (
        _CHANCE + " the best system is among those kept, provided that it leads every other by "
        "{delta:g} or more."
    )
    BEST_IS_KEPT_WITH_INTERVALS = (
        _CHANCE + " all the intervals hold, and the best system is among those kept."
    )
    STANDARD_UNLESS_BEATEN = (
        'The standard, "{standard}", is {outcome}. ' + _CHANCE + " it is kept if no other system "
        "is better, and another is selected if that one leads all the rest by {delta:g} or more."
    )
    BEST_IF_ITS_RATE_LEADS = (
        _CHANCE + " the selected system is the best, provided that its rate, 1 / mean, leads "
        "every other by {delta:g} or more."
    )
    BEST_IF_ITS_BOUNDED_RATE_LEADS = (
        _CHANCE + " the selected system is the best, provided that its rate, 1 / mean, leads "
        "every other by {delta:g} or more and its mean is at least {least_mean:g}."
    )
    BEST_IF_ITS_ODDS_LEAD = (
        _CHANCE + " the selected system is the best, provided that its odds, p / (1 - p), lead "
        "every other's by a factor of {delta:g} or more."
    )
    MOST_LIKELY_TO_WIN = (
        _CHANCE + " the selected system is the one most likely to beat all the others in a single "
        "observation, provided that it is at least {delta:g} times as likely to as any other. It "
        "won {wins:,} of {rounds:,} rounds."
    )
    BEST_LEVELS = (
        _CHANCE + " the selected system has the best {factors[0]} and the best {factors[1]}, "
        "provided that these lead the other levels by at least {delta[0]:g} and {delta[1]:g}, and "
        "that their effects add up."
    )
    LEVELS_MOST_LIKELY_TO_WIN = (
        _CHANCE + " the selected system has the {factors[0]} and the {factors[1]} most likely to "
        "win a single observation, provided that these are at least {delta[0]:g} and {delta[1]:g} "
        "times as likely to as the other levels, and that the winner's two levels are independent."
    )
    IN_ITS_OWN_WORDS = "{sentence}"  # from a procedure that gives its Decision a string


class Assumption(Enum):
    """What must be true for the promise to hold."""

    NORMAL = "It assumes roughly normal observations."
    GUARDED = (
        "This is proved for normal observations, and widened by a rule of thumb for any skew and "
        "rare events that were seen."
    )
    EXPONENTIAL = "It assumes exponential observations."
    COMMON_VARIANCE = "The systems must have one common variance."
    KNOWN_SIGMA = "Every system's standard deviation must be {sigma:g}."
    SPHERICITY = "This is proved if all paired differences have one variance, else approximate."
    FIXED_SAMPLE_SIZES = (
        "The number of rows must be fixed beforehand: the sample sizes must not have been chosen "
        "by looking at these observations."
    )
    LONG_BATCHES = (
        "In steady state this holds only approximately (it is asymptotic): it needs a long enough "
        "warm-up, and batches large enough to be independent and roughly normal."
    )
    FEW_BATCHES = (
        "With {batches:,} observations, there are too few to tell whether they are independent."
    )
    MODEL_UNCHECKED = "The checks that run the model again are made only when the study ends."
    STATIONARY = (
        "This holds only approximately (it is asymptotic): it needs output in steady state, and "
        "batches much longer than its correlation lasts."
    )


class Unproved(Enum):
    """What the promise rests on, where there is no proof."""

    FABIAN_BOUND = 'With Fabian\'s bound this rests on experiment; bound="paulson" is proved.'
    AS_FOR_MSS = "As for MSS with Fabian's bound, this rests on experiment."
    VARIANT = "For this variant, that rests on simulation and not on a proof."
    SIMULATED_CAP = "The cap of {cap:,} rounds was set by simulation."


class Remark(Enum):
    """What else the reader should know about the promise in this run."""

    PAULSON_BOUND = "This is proved for Paulson's bound."
    WEIGHTED_MEANS = "The choice and the intervals rest on weighted means, not on the plain ones."
    SMALL_LEAD = "The observed lead is only {lead:.3g}" + _MAY_NOT_APPLY
    SMALL_RATIO = "The observed lead is a factor of only {lead:.3g}" + _MAY_NOT_APPLY
    SMALL_LEADS = "The observed leads are {lead[0]:.3g} and {lead[1]:.3g}" + _MAY_NOT_APPLY
    SMALL_RATIOS = (
        "The observed leads are factors of {lead[0]:.3g} and {lead[1]:.3g}" + _MAY_NOT_APPLY
    )
    SHORT_OF_DELTA = (
        "That does not yet reach delta = {delta:g}, which would take roughly {times:,g} times as "
        "many observations if the observed gaps hold, and roughly {times_if_tied:,g} times as "
        "many if the leaders are really tied. Neither is sure to be enough."
    )
    MEAN_OF_EACH_RUN = (
        "For {metrics}, this is about the mean of each {run}'s own value, and not about the value "
        "over all of them together."
    )
    RARE_GAIN = "A rare gain could also have been missed in a rival, on as few as {fewest:,} runs."
    RARE_EVENT = (
        "An event that happens in fewer than 1 run in {one_in} may not have shown up in {whose} "
        "{runs:,} run{plural}."
    )


Note: TypeAlias = Assumption | Unproved | Remark


def limit_details(limits: Sequence[Limit]) -> dict[str, object]:
    """The limits as text: loosened by their tolerances, and tightened by them."""
    return {
        key: " and ".join("mean " + limit.worded(tolerances, '"') for limit in limits)
        for key, tolerances in (("loosely", 1), ("strictly", -1))
    }


@dataclass(frozen=True)
class Guarantee:
    """``str`` gives the promise and then each note, with ``details`` filled in."""

    kind: Promise
    alpha: float | None
    delta: float | tuple[float, ...] | None = None
    notes: tuple[Note, ...] = ()
    details: Mapping[str, object] = field(default_factory=dict)

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        return tuple(note for note in self.notes if isinstance(note, Assumption))

    @property
    def proved(self) -> bool:
        return not any(isinstance(note, Unproved) for note in self.notes)

    def noting(self, *notes: Note, **details: object) -> Guarantee:
        return replace(self, notes=(*self.notes, *notes), details={**self.details, **details})

    def __str__(self) -> str:
        confidence = None if self.alpha is None else percent(self.alpha)
        return " ".join(
            part.value.format(confidence=confidence, delta=self.delta, **self.details)
            for part in (self.kind, *self.notes)
        )
