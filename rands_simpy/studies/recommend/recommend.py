"""``recommend``: a ready procedure for these systems, and the reason for it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from rands_simpy import _validate, procedures
from rands_simpy._display import Displayed, Table
from rands_simpy._errors import ArgumentError
from rands_simpy._public import publish
from rands_simpy.engine import system_list
from rands_simpy.engine.diagnostics.skew import skewness_limit
from rands_simpy.engine.options import Options
from rands_simpy.engine.results.conclusion import describe
from rands_simpy.procedures import Procedure, constants
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    check_delta,
)
from rands_simpy.procedures.classical.bernoulli import sobel_huyett
from rands_simpy.studies.recommend.pilot import PilotSummary, summarise_pilot
from rands_simpy.studies.standard_errors import rounded
from rands_simpy.studies.switching_cost.measure_costs import timed_costs
from rands_simpy.systems import System
from rands_simpy.systems.randomness import seeds

_MANY = 20  # systems, past which a longer first stage pays for itself in a narrower region
_VERY_MANY = 5000
_MANY_SERIES = 300  # KNPlus runs its estimator on every pair
_DEAR_SWITCH = 0.5  # samples; from here MST costs less than KN in its textbook order
_SAFE_N0 = 40  # for output that is far from normal


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Recommendation(Displayed):
    """Run it with ``select(systems, advice.procedure, goal=..., **advice.options)``."""

    procedure: Procedure
    reason: str
    options: Mapping[str, Any]
    """The arguments of ``select`` that the advice depends on."""

    def to_json(self) -> str:
        """The fields as a JSON object, with the procedure as the call that makes it."""
        made = describe(self.procedure)
        return json.dumps({"procedure": made, "reason": self.reason, "options": dict(self.options)})

    def _parts(self) -> Sequence[str | Table]:
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return [f"Run {describe(self.procedure)}{options and f' with {options}'}.", self.reason]

    def __repr__(self) -> str:
        return f"<Recommendation: {describe(self.procedure)}>"


def recommend(
    systems: Iterable[System],
    *,
    delta: float | None = None,
    alpha: float = 0.05,
    budget: int | None = None,
    crn: bool | None = None,
    lookahead: bool = True,
    switch_cost: float | None = None,
    seconds: float = 2.0,
    seed: int | None = None,
) -> Recommendation:
    """Choose a procedure for finding the best mean, from a short pilot of a few of the systems.

    delta, alpha: the guarantee that you want.
    budget: the most samples that you can spend. If the guarantee may well not fit in it, or
        there is no ``delta``, the advice is a rule that spends it and promises nothing.
    crn, lookahead: as you will pass them to ``select``.
    switch_cost: c. If ``None``, it is measured where it matters: for a rule that spends a
        budget, and without look-ahead.
    seconds: about how long the pilot may take, and again the measuring. However slow the model,
        the pilot takes ten observations of up to five systems.
    """
    listed = system_list.checked_systems(systems)
    k, alpha = len(listed), check_alpha(alpha)
    check_confidence(alpha, k)
    delta = None if delta is None else check_delta(delta)
    planned = Options(seed=seed, crn=crn, lookahead=lookahead, switch_cost=switch_cost)
    seconds = _validate.positive("seconds", seconds, "It is the time to spend on the pilot.")
    recorded = any(system.is_recorded for system in listed)
    if budget is not None:
        if recorded:
            raise ArgumentError("Recorded output has no samples to share out. Leave out budget.")
        hint = f"It is the total number of observations, and each of the {k:,} systems needs two."
        budget = _validate.whole("budget", budget, 2 * k, hint)
    elif delta is None and not recorded:
        raise ArgumentError(
            "Give delta, the smallest difference worth detecting, or budget, the samples that "
            "you can spend. rs.check(systems) says which delta you can afford."
        )
    # Not the selection's own observations, or the choice would depend on them.
    seed = seeds.mixed_seed(system_list.study_seed(listed, planned.seed), "recommend")
    seen = summarise_pilot(listed, seed, seconds, crn=crn is not False)

    @cache
    def c() -> float:
        if planned.switch_cost is not None:
            return planned.switch_cost
        return timed_costs(listed, seconds, seed).switch_cost

    options: dict[str, Any] = {} if crn is None else {"crn": bool(crn)}
    if not lookahead:
        options["lookahead"] = False
    if seen.correlated:
        in_two_stages = not crn and (k > _MANY_SERIES or not (lookahead or recorded))
        procedure, reason = _for_correlated_output(delta, alpha, budget, in_two_stages)
    elif recorded:
        procedure, reason = _for_recorded_output(delta, alpha)
    elif delta is None:
        assert budget is not None
        procedure, reason = _for_a_budget(k, budget, seen, c)
    else:
        procedure, reason, needed = _for_a_guarantee(
            k, delta, alpha, seen, crn=crn, c=None if lookahead else c
        )
        if budget is not None and needed <= budget:
            options["max_samples"] = budget
            reason += f"; it should fit in the budget of {budget:,}"
        elif budget is not None:
            procedure, reason = _for_a_budget(k, budget, seen, c)
            reason = f"a guarantee may take {_roughly(needed)} samples, so {reason}"
    return Recommendation(
        procedure=procedure, reason=f"{reason[0].upper()}{reason[1:]}.", options=options
    )


def _for_correlated_output(
    delta: float | None, alpha: float, budget: int | None, in_two_stages: bool
) -> tuple[Procedure, str]:
    if budget is not None:
        raise ArgumentError(
            "The rules for a budget need independent observations, and these are consecutive "
            'values of one run. Use SteadyState(batch_size="auto"), or give delta and no budget.'
        )
    if delta is None:
        raise ArgumentError(
            "Consecutive observations are correlated, and the procedures for such output need "
            "delta, the smallest difference worth detecting."
        )
    reason = "a run's consecutive values are correlated, which this allows for asymptotically"
    if in_two_stages:
        reason += ", without comparing every pair or switching at every value as KNPlus would"
        return procedures.RinottPlus(delta, alpha), reason
    return procedures.KNPlus(delta, alpha), reason


def _for_recorded_output(delta: float | None, alpha: float) -> tuple[Procedure, str]:
    start = "recorded output cannot be extended, so this uses what there is and"
    if delta is None:
        return procedures.MCB(alpha), f"{start} bounds each system's distance from the best"
    return procedures.SubsetSelection(delta, alpha), f"{start} keeps all that may be the best"


def _for_a_guarantee(
    k: int,
    delta: float,
    alpha: float,
    seen: PilotSummary,
    *,
    crn: bool | None,
    c: Callable[[], float] | None,
) -> tuple[Procedure, str, float]:
    """Also the samples that it may well need. ``c`` is ``None`` if look-ahead hides switches."""
    if seen.binary and delta >= 1:
        hint = "The pilot's observations were all 0 or 1, so the means are probabilities."
        raise _validate.refuse("delta", "be below 1", delta, hint)
    if seen.binary and not crn:
        reason = "the pilot's observations were all 0 or 1, and for those this is exact"
        return procedures.SobelHuyett(delta, alpha), reason, k * sobel_huyett(k, delta, alpha)

    n0, why = 10 if k <= _MANY else 20, ""
    if seen.binary or seen.skewness > skewness_limit(10):
        n0 = _SAFE_N0
        kind = "0/1" if seen.binary else "skewed"
        why = f"; n0 is {n0} because {kind} output makes the guarantee approximate"
    # Every pair of average variance is decided by this count, even if the means are equal.
    h2 = constants.triangle(constants.split_risk(alpha, k - 1, independent=False), n0 - 1)
    needed = k * max(n0, h2 * seen.difference_variance / delta / delta)
    procedure: Procedure
    if k > _VERY_MANY:
        procedure = procedures.KT(delta, alpha, n0)
        reason = (
            f"with {k:,} systems a knockout keeps time and memory in proportion to their number"
        )
    elif c is None:
        procedure = procedures.KN(delta, alpha, n0)
        reason = "KN drops poor systems early, and look-ahead spares it most of its switches"
    elif c() < _DEAR_SWITCH:
        procedure = procedures.KN(delta, alpha, n0)
        reason = "a switch costs much less than a sample, and KN drops poor systems early"
    else:
        procedure = procedures.MST(delta, alpha, n0, switch_cost=float(f"{c():.2g}"))
        reason = (
            f"a switch costs {rounded(c())} samples and look-ahead is off, so MST sizes its "
            "stages to balance the two"
        )
    return procedure, reason + why, needed


def _for_a_budget(
    k: int, budget: int, seen: PilotSummary, c: Callable[[], float]
) -> tuple[Procedure, str]:
    start = f"this spends the budget of {budget:,}, with no guarantee,"
    n0 = min(budget // (2 * k), 10)
    if seen.binary or n0 < 3:
        cause = "0/1 output misleads" if seen.binary else "it is too small for"
        return procedures.EqualAllocation(budget), f"{start} evenly, since {cause} adaptive rules"
    reason = f"{start} on the systems that may be the best"
    # A round may visit every system. Switching is held to about a quarter of the budget.
    usual_rounds = math.log(budget / (k * n0), 1.1)
    if 4 * c() * k * usual_rounds <= budget:
        return procedures.ChickInoue(budget, n0), reason
    rounds = max(int(budget / (4 * c() * k)), 1)
    step = math.ceil((budget - k * n0) / rounds)
    reason += f", in few rounds since a switch costs {rounded(c())} samples"
    return procedures.ChickInoue(budget, n0, step=step), reason


def _roughly(samples: float) -> str:
    """Rounded up to two figures, so that it stays above the budget."""
    if samples > 1e15:
        return "far more"
    unit = 10 ** max(math.floor(math.log10(samples)) - 1, 0)
    return f"about {math.ceil(samples / unit) * unit:,}"


publish("rands_simpy", [Recommendation])
