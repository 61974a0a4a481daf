"""``recommend``: a ready procedure for these systems, and the reason for it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from rands_simpy import _validate, procedures
from rands_simpy._display import Displayed, Table
from rands_simpy._errors import ArgumentError
from rands_simpy._public import publish
from rands_simpy.engine import system_list
from rands_simpy.engine.diagnostics.skew import skewness_limit
from rands_simpy.engine.options import Options, checked_goal
from rands_simpy.engine.parameter_docs import with_study_parameters
from rands_simpy.engine.results.conclusion import describe
from rands_simpy.procedures import Procedure
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    check_delta,
)
from rands_simpy.procedures.anytime.confidence_sequence import Risks, first_finite
from rands_simpy.procedures.classical.bernoulli import sobel_huyett
from rands_simpy.procedures.fixed_budget.halving import rounds_for
from rands_simpy.studies.recommend.pilot import PilotSummary, summarise_pilot
from rands_simpy.studies.standard_errors import rounded
from rands_simpy.studies.switching_cost.measure_costs import timed_costs
from rands_simpy.systems import System
from rands_simpy.systems.randomness import seeds

_MANY = 20  # systems
_MANY_TO_HALVE = 100  # from here SequentialHalving chooses at least as well as ChickInoue
_MANY_SERIES = 300  # KNPlus runs its estimator on every pair
_DEAR_SWITCH = 3  # samples; from here MST costs less than Anytime in its textbook order
_SAFE_N0 = 40  # for output that is far from normal
_EVENTS_EXPECTED = 4.6  # in runs that then miss all of them only one time in a hundred


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Recommendation(Displayed):
    """A procedure that suits some systems, with the reason for choosing it.

    :func:`rands_simpy.recommend` returns it. To follow the advice, call
    ``rs.select(systems, advice.procedure, goal=..., **advice.options)``.

    Attributes
    ----------
    procedure : Procedure
        The procedure, ready to run.
    reason : str
        Why it was chosen.
    options : dict
        The arguments of :func:`rands_simpy.select` that the advice depends on, such as a cap.
    """

    procedure: Procedure
    reason: str
    options: Mapping[str, Any]

    def to_json(self) -> str:
        """Return the fields as JSON.

        Returns
        -------
        str
            A JSON object, in which the procedure is given as the call that makes it.
        """
        made = describe(self.procedure)
        return json.dumps({"procedure": made, "reason": self.reason, "options": dict(self.options)})

    def _parts(self) -> Sequence[str | Table]:
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return [f"Run {describe(self.procedure)}{options and f' with {options}'}.", self.reason]

    def __repr__(self) -> str:
        return f"<Recommendation: {describe(self.procedure)}>"


@with_study_parameters
def recommend(
    systems: Iterable[System],
    *,
    delta: float | None = None,
    alpha: float = 0.05,
    budget: int | None = None,
    max_seconds: float | None = None,
    goal: Literal["min", "max"] | None = None,
    crn: bool | None = None,
    lookahead: bool = True,
    switch_cost: float | None = None,
    seconds: float = 2.0,
    seed: int | None = None,
) -> Recommendation:
    """Choose a selection procedure for these systems, from a short pilot.

    The pilot simulates up to five of the systems, on random numbers that the selection will not
    use. Give ``delta``, or say what you can spend with ``budget`` or ``max_seconds``. Recorded
    output needs none of these, unless it is correlated.

    Parameters
    ----------
    $systems
    delta : float, optional
        The smallest difference between means that is worth detecting. See
        :doc:`/background/guarantees`.
    alpha : float, default 0.05
        The risk of a wrong selection that you accept.
    budget : int, optional
        The most samples that the selection may take. Each system needs at least two.
    max_seconds : float, optional
        The most time that the selection may take.
    goal : {"min", "max"}, optional
        The goal of the selection. It tells rare losses from rare gains, which take more samples to
        rule out.
    crn : bool, optional
        Whether the selection must use common random numbers, or must not. By default that is left
        to the procedure.
    lookahead : bool, default True
        Whether the selection will simulate ahead. See :doc:`/background/switching`.
    switch_cost : float, optional
        The cost of changing from one system to another, counted in samples. By default it is
        measured, but only if it could change the advice.
    seconds : float, default 2
        About how long the pilot may take. Measuring the cost of a switch may take as long again.
        However slow the model is, the pilot takes ten observations of each system that it runs.
    seed : int, optional
        The seed from which the pilot's own is derived. By default it is the seed that all the
        systems were given, if they share one, and otherwise a fresh one.

    Returns
    -------
    Recommendation
        The procedure, the reason for it, and the arguments to pass on to
        :func:`rands_simpy.select`.

    Raises
    ------
    ArgumentError
        If an argument cannot be used, or nothing says when to stop. A ``budget`` is refused for
        recorded or correlated output.
    ModelError
        If a model fails in the pilot.

    Warns
    -----
    RandsWarning
        If no system's observations varied in the pilot.

    See Also
    --------
    check : Examines every system. A pilot of five can miss what the others do.

    Notes
    -----
    The advice is the first of these that applies. :doc:`/reference/procedures` describes the
    procedures.

    1. For a steady-state run that is not batched, or other correlated output: ``KNPlus``. For over
       300 systems or without look-ahead it is ``RinottPlus``, unless ``crn=True``.
    2. For recorded output: ``Anytime``. If there are too few rows for its bound, it is
       ``SubsetSelection`` with a ``delta``, and ``MCB`` (multiple comparisons with the best)
       without one.
    3. For output that is all 0 or 1, with a ``delta``: ``SobelHuyett``, unless ``crn=True``, there
       is a time limit, or it does not fit in the ``budget``.
    4. For a ``budget`` under twice the first stage of ``Anytime``, or one with ``lookahead=False``
       and a switch that costs 3 samples or more: a fixed-budget procedure. That is
       ``SequentialHalving`` for 100 systems or more, if the budget covers it. Otherwise it is
       ``ChickInoue``, or ``EqualAllocation`` for output of 0 and 1 or under 6 samples a system.
    5. With a ``delta``, no time limit, ``lookahead=False`` and a switch that costs 3 samples or
       more: ``MST``, which balances samples against switches.
    6. For anything else: ``Anytime``.

    If the pilot meets rare, large values that move a mean by a quarter of ``delta`` or more, the
    ``confirm`` of ``Anytime`` is raised until the winner would miss them in only one study of 100.
    If they may be gains, so is ``n0``. Without a ``goal``, they are taken for gains if there are at
    most 20 systems.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 1, 2])
    >>> advice = rs.recommend(systems, delta=0.5, goal="max", seed=1)
    >>> type(advice.procedure).__name__
    'Anytime'
    >>> rs.select(systems, advice.procedure, goal="max", seed=1, **advice.options).best_index
    2
    """
    listed = system_list.checked_systems(systems)
    k, alpha = len(listed), check_alpha(alpha)
    check_confidence(alpha, k)
    delta = None if delta is None else check_delta(delta)
    planned = Options(
        seed=seed, crn=crn, lookahead=lookahead, switch_cost=switch_cost, max_seconds=max_seconds
    )
    goal = None if goal is None else checked_goal(goal)
    seconds = _validate.positive("seconds", seconds, "It is the time to spend on the pilot.")
    recorded = any(system.is_recorded for system in listed)
    if budget is not None:
        if recorded:
            raise ArgumentError("Recorded output has no samples to share out. Leave out budget.")
        hint = f"It is the total number of observations, and each of the {k:,} systems needs two."
        budget = _validate.whole("budget", budget, 2 * k, hint)
    elif delta is None and max_seconds is None and not recorded:
        raise ArgumentError(
            "Give delta, the smallest difference worth detecting, or what you can spend: budget, "
            "in samples, or max_seconds. rs.check(systems) says which delta you can afford."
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
    if max_seconds is not None:
        options["max_seconds"] = planned.max_seconds
    fewest = first_finite(Risks.of_study(alpha, k).pair)  # observations of each, for a bound
    if seen.binary and delta is not None and delta >= 1:
        hint = "The pilot's observations were all 0 or 1, so the means are probabilities."
        raise _validate.refuse("delta", "be below 1", delta, hint)
    procedure: Procedure
    if seen.correlated:
        in_two_stages = not crn and (k > _MANY_SERIES or not (lookahead or recorded))
        procedure, reason = _for_correlated_output(delta, alpha, budget, in_two_stages)
    elif recorded:
        shortest = min(system.source.recorded_length or fewest for system in listed)
        procedure, reason = _for_recorded_output(delta, alpha, too_short=shortest < fewest)
    elif (
        seen.binary
        and not crn
        and delta is not None
        and max_seconds is None
        and k * sobel_huyett(k, delta, alpha) <= (budget or math.inf)
    ):
        procedure = procedures.SobelHuyett(delta, alpha)
        reason = "the pilot's observations were all 0 or 1, and this procedure is exact for those"
    elif budget is not None and (
        budget < 2 * k * fewest or (not lookahead and c() >= _DEAR_SWITCH)
    ):
        procedure, reason = _for_a_budget(k, budget, seen, c)
    elif not lookahead and delta is not None and max_seconds is None and c() >= _DEAR_SWITCH:
        procedure, reason = _for_dear_switches(k, delta, alpha, seen, c())
    else:
        procedure, reason = _anytime(k, delta, alpha, goal, seen)
        if budget is not None:
            options["max_samples"] = budget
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
            "delta, the smallest difference worth detecting. Or, for a long run, use "
            'SteadyState(batch_size="auto").'
        )
    reason = (
        "a run's consecutive values are correlated. This procedure allows for that, with a "
        "guarantee that is approximate unless the runs are long"
    )
    if in_two_stages:
        reason += ". Unlike KNPlus, it does not compare every pair or switch after every value"
        return procedures.RinottPlus(delta, alpha), reason
    return procedures.KNPlus(delta, alpha), reason


def _for_recorded_output(
    delta: float | None, alpha: float, *, too_short: bool
) -> tuple[Procedure, str]:
    if not too_short:
        reason = "this uses every row, and stays valid however often you add rows and look again"
        return procedures.Anytime(delta, alpha), reason
    start = "the recorded output is too short for Anytime, so this uses what there is and"
    if delta is None:
        return procedures.MCB(alpha), f"{start} bounds each system's distance from the best"
    return procedures.SubsetSelection(delta, alpha), f"{start} keeps all that may be the best"


def _anytime(
    k: int, delta: float | None, alpha: float, goal: str | None, seen: PilotSummary
) -> tuple[Procedure, str]:
    """With enough runs to meet the rarest event in the pilot that could change the answer."""
    usual = procedures.Anytime(delta, alpha)
    reason = "Anytime bounds how far its choice is behind the best, whenever it stops"
    events = [
        event
        for event in seen.events
        if abs(event.size) * event.chance >= (delta or 0) / 4
        and _EVENTS_EXPECTED / event.chance > usual.confirm
    ]
    if not events:
        return usual, reason
    rarest = min(events, key=lambda event: event.chance)
    runs = math.ceil(_EVENTS_EXPECTED / rarest.chance)
    reason += (
        f". The pilot met a jump of about {abs(rarest.size):.3g} in 1 run of "
        f"{1 / rarest.chance:,.0f}, so the winner gets at least {runs:,} runs"
    )
    # A loss that has not happened yet flatters the leader. A gain may be hidden in any rival.
    signs = {math.copysign(1, event.size) for event in events if not event.is_paired}
    if goal is not None and signs == {1 if goal == "min" else -1}:
        return replace(usual, confirm=runs), reason
    if goal is None and k > _MANY:
        return replace(usual, confirm=runs), f"{reason}. If the jumps are gains, set n0={runs} too"
    why = "since the jumps may be gains" + ("; give goal= if they are not" if goal is None else "")
    return replace(usual, n0=runs, confirm=runs), f"{reason}. So does every rival, {why}"


def _for_dear_switches(
    k: int, delta: float, alpha: float, seen: PilotSummary, c: float
) -> tuple[Procedure, str]:
    reason = (
        f"a switch costs {rounded(c)} samples and look-ahead is off, so MST sizes its stages to "
        "balance the two"
    )
    n0 = 10 if k <= _MANY else 20  # with more systems, a longer first stage pays for itself
    if seen.binary or seen.skewness > skewness_limit(10):
        n0, kind = _SAFE_N0, "0/1" if seen.binary else "skewed"
        reason += f"; n0 is {n0} because {kind} output makes the guarantee approximate"
    return procedures.MST(delta, alpha, n0, switch_cost=float(f"{c:.2g}")), reason


def _for_a_budget(
    k: int, budget: int, seen: PilotSummary, c: Callable[[], float]
) -> tuple[Procedure, str]:
    start = f"this spends the budget of {budget:,}, with no guarantee,"
    if k >= _MANY_TO_HALVE and budget >= k * rounds_for(k):
        reason = f"{start} in rounds that each drop the worse half, which suits {k:,} systems"
        return procedures.SequentialHalving(budget), reason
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


publish("rands_simpy", [Recommendation])
