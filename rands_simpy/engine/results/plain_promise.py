"""The point of a guarantee in a sentence, for a reader who is not a statistician.

It says no more than the guarantee does, and is always shown with the guarantee's full wording.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from rands_simpy._display import Point, percent, rounded_up
from rands_simpy.engine.results.metrics import Metric
from rands_simpy.engine.results.outcomes import is_settled, runner_up
from rands_simpy.procedures._guarantee import Assumption, Promise

if TYPE_CHECKING:
    from rands_simpy.engine.results.result import Result

_MEETS = "this system meets {limits}, give or take the tolerance"
_NONE_BETTER = "no other system is better by more than {amount}"
_ON_THE_LIST = "the best system is {kept}"
_CLAIMS = {
    Promise.WITHIN_DELTA: _NONE_BETTER,
    Promise.WITHIN_DELTA_WITH_INTERVALS: _NONE_BETTER,
    Promise.BEST_IF_IT_LEADS: "this is the best system, unless the best leads by under {amount}",
    Promise.BEST_FEASIBLE_IF_IT_LEADS: (
        _MEETS + ", and that no system safely inside {them} is better, unless the best of those "
        "leads by under {amount}"
    ),
    Promise.BEST_IS_KEPT: _ON_THE_LIST,
    Promise.BEST_IS_KEPT_WITH_INTERVALS: _ON_THE_LIST,
    Promise.NONE_IS_FEASIBLE: "no system is safely inside {limits}",
}
_NEEDS_A_LEAD = (Promise.BEST_IF_IT_LEADS, Promise.BEST_FEASIBLE_IF_IT_LEADS)
# A stored result has only the guarantee's text, so this assumption is known by its last words.
_UNCHECKED = Assumption.FEW_BATCHES.value.rpartition("}")[2]


def how_sure(result: Result) -> Point:
    """The guarantee, after a simpler sentence if it is of a kind that has one."""
    within, delta, alpha = result.within, result._delta, result._alpha
    plain, is_doubt = "", not is_settled(result)
    if result.guaranteed and within is not None and within < math.inf and isinstance(alpha, float):
        # As in the guarantee, rounding never takes the bound past delta.
        within = min(rounded_up(within), delta if delta and within <= delta else math.inf)
        plain = _sentence(result, alpha, _claim_of_a_bound(result, within), within)
    elif result.guaranteed and result._promise is not None:
        kind, alpha = Promise[result._promise[0]], result._promise[1]
        if alpha and kind in _CLAIMS and (delta or "{amount}" not in _CLAIMS[kind]):
            plain = _sentence(result, alpha, _CLAIMS[kind], delta or 0)
        if plain and kind in _NEEDS_A_LEAD and _lead(result) < (delta or 0):
            plain, is_doubt = f"{plain} That may be so here: the observed lead is smaller.", True
    if not plain:
        return Point("How sure", result.guarantee, is_doubt=is_doubt)
    if _UNCHECKED in result.guarantee:
        condition = "If the observations are independent, which they are too few to show, you"
        plain, is_doubt = condition + plain.removeprefix("You"), True
    return Point("How sure", plain, result.guarantee, is_doubt=is_doubt)


def _lead(result: Result) -> float:
    if (rival := runner_up(result)) is None:
        return math.inf
    sign = 1 if result.goal == "max" else -1
    return sign * float(result.means[result._lead] - result.means[rival])


def _claim_of_a_bound(result: Result, within: float) -> str:
    if (top := len(result.top)) > 1:
        return f"each is among the best {top:,}" + ", or misses them by at most {amount}" * (
            within > 0
        )
    rival = (
        _MEETS + ", and that no system safely inside {them}"
        if result._limits
        else "no other system"
    )
    return f"{rival} is better" + " by more than {amount}" * (within > 0)


def _sentence(result: Result, alpha: float, claim: str, amount: float) -> str:
    limits, them = ("the limit", "it") if len(result._limits) == 1 else ("the limits", "them")
    kept = "this one" if len(result.kept or ()) == 1 else "on this shortlist"
    claim = claim.format(
        amount=f"{amount:g} in mean {Metric(result).name}", limits=limits, them=them, kept=kept
    )
    return f"You can be {percent(alpha)} sure that {claim}."
