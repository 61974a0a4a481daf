"""What the intervals of one study promise, in words."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

from rands_simpy._display import listed, percent
from rands_simpy._skewness import skewness
from rands_simpy.engine.estimates.plan import Plan
from rands_simpy.engine.estimates.series import BATCHES, Series, batch_means
from rands_simpy.engine.results.caveats import missed_chance, one_in
from rands_simpy.procedures._guarantee import Assumption

# Skewness g costs a t interval about 0.15 g^2 / n of its coverage.
_HARMFUL_SKEW, _BEYOND_NORMAL = 0.15, 1.6  # g^2 / n, and |g|


def statement(
    plan: Plan, series: Mapping[str, Sequence[Series]], withdrawn: Sequence[str], *, crn: bool
) -> str:
    held = {metric: each for metric, each in series.items() if metric not in withdrawn}
    if not held:
        return "No guarantee: the intervals may be wrong, and the warnings say why."
    sentences = [*_promise(plan, len(held), crn=crn), *_assumptions(plan), *_remarks(plan, held)]
    if withdrawn:
        opening = f"No guarantee for {listed(withdrawn)}: the warnings say why. For the rest:"
        sentences.insert(0, opening)
    return " ".join(sentences)


def _promise(plan: Plan, metrics: int, *, crn: bool) -> Iterator[str]:
    confidence, k = percent(plan.alpha), len(plan.recorded)
    alone = " on its own, not jointly with the others" if k * metrics > 1 else ""
    yield f"Each interval for a mean has {confidence} confidence{alone}."
    if plan.baseline is not None:
        paired = "paired " * crn
        yield (
            f"For any one metric, the {k - 1:,} {paired}differences from the baseline hold jointly "
            f"with {confidence} confidence."
            if k > 2
            else f"So has each {paired}difference from the baseline."
        )


def _assumptions(plan: Plan) -> Iterator[str]:
    if any(plan.long_runs):
        yield Assumption.LONG_BATCHES.value
    elif not plan.is_sequential:
        yield Assumption.NORMAL.value
    if plan.is_sequential:
        yield (
            "The observations decided when to stop, so the confidence is approximate, and the "
            "intervals are widened by a rule of thumb for that and for skew."
        )


def _remarks(plan: Plan, series: Mapping[str, Sequence[Series]]) -> Iterator[str]:
    def metrics_with(test: Callable[[Series], bool]) -> list[str]:
        return [metric for metric, each in series.items() if any(map(test, each))]

    if not plan.is_sequential and (skewed := [m for m, s in series.items() if _are_skewed(s)]):
        yield (
            f"The skew of {listed(skewed)} is strong for so few observations, so expect more "
            "misses there."
        )
    if plan.is_sequential and not any(plan.long_runs):
        n = min(len(one.values) for one in next(iter(series.values())))
        yield f"An event that {_rarely(n)} may not have shown up in as few as {n:,}."
    if constant := metrics_with(lambda one: one.never_varied):
        n = min(len(one.given) for m in constant for one in series[m] if one.never_varied)
        yield (
            f"Where {listed(constant)} never varied, an interval of no width is right only if the "
            f"value is fixed: an event that {_rarely(n)} may not have shown up in {n:,}."
        )
    if gaps := metrics_with(lambda one: len(one.given) > 0 and not one.is_complete):
        yield (
            f"Some observations have no value for {listed(gaps)}, so those means are over the "
            "observations that do."
        )
    if absent := metrics_with(lambda one: not len(one.given)):
        yield (
            f"Some systems never reported {listed(absent)}. If that means 0, start the model with "
            "sim.add(name, 0)."
        )


def _rarely(n: int) -> str:
    return f"happens in fewer than 1 observation in {one_in(missed_chance(n))}"


def _are_skewed(systems: Sequence[Series]) -> bool:
    """At least a fifth of the systems must be, since among many, some look skewed by chance."""
    varying = [one for one in systems if one.range]
    return 5 * sum(map(_is_skewed, varying)) >= max(len(varying), 1)


def _is_skewed(series: Series) -> bool:
    values = batch_means(series.given, BATCHES) if series.is_long_run else series.given
    if values.min() == values.max():
        return False
    size = abs(skewness(values))
    return size > _BEYOND_NORMAL and size**2 / len(values) > _HARMFUL_SKEW
