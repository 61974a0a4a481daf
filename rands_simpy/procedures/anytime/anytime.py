"""Anytime: select a system within delta of the best, or stop sooner with what has been proved.

Let * be the best system, and beta = alpha / (k - 1). With probability at least 1 - alpha,

    mu_* - mu_i <= U(*, i)   for every other system i, at every sample size.

``evidence.py`` defines U. On that one event, any system i is at most max_j U(j, i) behind the
best, however the observations were shared out and whenever sampling stopped. So the steps below
affect only the cost. A rival must pass against the leader itself, and never against a third
system: the best could lose to a near-best system, which then loses to a bad one.

With the best m, the pairs are each of the true best m against each of the rest. With s constraints,
* is the best system that meets them with room. It can fail s checks, and each other system can do
harm through one test only: its bound against *, or a check that it should not pass.

The ``forecast`` only guides look-ahead, and cannot change the decision.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy._public import publish
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    check_delta,
    check_n0,
)
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.anytime import rounds, statement
from rands_simpy.procedures.anytime.confidence_sequence import first_finite, risk_of_each_test
from rands_simpy.procedures.anytime.evidence import Evidence
from rands_simpy.procedures.anytime.feasibility import Feasibility
from rands_simpy.procedures.anytime.lookahead_hints import BoundForecast
from rands_simpy.procedures.anytime.standing import Standing

_SHRINK = 0.9  # with no delta, each round aims at this share of the bound so far


@dataclass(frozen=True)
class Anytime(Procedure):
    """Select a system within ``delta`` of the best, whatever the means. Stop it at any time.

    It bounds how far its leader can be behind the best, and samples until that is at most
    ``delta``. If ``max_seconds``, ``max_samples``, Ctrl-C or the end of a table stops it sooner,
    the result's ``within`` is the bound that has been proved by then.

    delta: how far behind the best is good enough. If ``None``, it narrows the bound until a cap
        is reached, or until the leader is proved to be the best.
    alpha: the risk that the statement is wrong: 0.05 for 95% confidence.
    n0: the fewest observations of any system. Raise it if a system may have rare, large gains.
    top: how many systems to select. Each is then within ``delta`` of the ``top``-th best.
    confirm: the fewest observations of the winner. That many meet a rare, costly event with a
        chance of 3 / ``confirm`` in 95% of studies. A winner with a long tail of losses gets up
        to ten times as many. Lower it for slow models.
    """

    delta: float | None = None
    alpha: float = 0.05
    n0: int = 10
    _: KW_ONLY
    top: int = 1
    confirm: int = 60

    crn = "helps"
    takes_constraints = True
    _guards_itself = True

    def __post_init__(self) -> None:
        checked = {
            "delta": None if self.delta is None else check_delta(self.delta),
            "alpha": check_alpha(self.alpha),
            "n0": check_n0(self.n0),
            "top": _validate.whole("top", self.top, 1, "It is how many systems to select."),
            "confirm": _validate.whole(
                "confirm", self.confirm, 0, "It is the fewest observations of the winner."
            ),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def run(self, sampler: Sampler) -> Decision:
        beta, ends = self._beta(sampler), rounds.ends(sampler)
        if None not in sampler.recorded:  # every row of a table is already paid for
            sampler.take_up_to(ends)
            return self.interim(sampler)

        # First stage: n0 of each system, or as many as the first finite bound needs.
        first = max(self.n0, first_finite(beta))
        forecast = BoundForecast(sampler, self.delta or 0, beta, first, self.confirm)
        sampler.expect(forecast if self.delta and self.top == 1 and not sampler.limits else None)
        sampler.take_up_to(np.minimum(first, ends))
        evidence = Evidence(sampler.used, sampler.k, beta, self.top)
        checks = Feasibility(sampler, beta) if sampler.limits else None
        standing = Standing.by_means(evidence, self.top, checks)

        while True:
            # A rival is open while it may be more than delta ahead of a leader, and the leader
            # while it may break a limit. When nothing is open, the leader is confirmed.
            aim = _SHRINK * standing.within if self.delta is None else self.delta
            is_open = aim < standing.within or not standing.is_judged
            if is_open:
                wanted = rounds.next_counts(standing, aim, ends, hurry=self.delta is None)
            else:
                wanted = rounds.confirming(standing, self.confirm, self.delta or 0, ends)
            if not (wanted > evidence.counts).any():
                if standing.has_latest_guard:
                    break
                standing = standing.with_latest_guard()
                continue

            # One round. A rival that has caught up with a leader and is ahead takes its place.
            if self.delta is None and sampler.baseline is not None:  # a cap leaves it no time later
                wanted[sampler.baseline] = min(wanted.max(), ends[sampler.baseline])
            forecast.guard = evidence.L * standing.comparisons[0].R[standing.leaders[0]]
            sampler.take_up_to(wanted)
            evidence.update(sampler.counts)
            if checks is not None:
                checks.update(sampler.counts)
            standing = standing.challenged()

        if is_open:  # some recorded output has run out
            return self.interim(sampler)
        return statement.decision(standing, self.alpha, self.delta)

    def interim(self, sampler: Sampler) -> Decision:
        beta, is_table = self._beta(sampler), None not in sampler.recorded
        evidence = Evidence(sampler.used, sampler.k, beta, self.top)
        checks = Feasibility(sampler, beta) if sampler.limits else None
        standing = Standing.tightest(evidence, self.top, checks, is_table=is_table)
        return statement.decision(standing, self.alpha, self.delta)

    def _check_study(self, k: int, constraints: int, *, ends: bool) -> None:
        check_confidence(self.alpha, k)
        if self.delta is None and not ends:
            raise ArgumentError(
                "Anytime has no delta and the study has no cap, so it might never end. Give delta, "
                "the distance from the best that is good enough, or set max_seconds or max_samples."
            )
        if self.top >= k:
            hint = "To describe all the systems, use rs.estimate."
            raise _validate.refuse("top", f"be less than the {k:,} systems", self.top, hint)
        if self.top > 1 and constraints:
            raise ArgumentError(
                "top cannot be combined with constraints: no guarantee is known for that. Leave "
                "it out; result.feasible shows the other systems that were found to meet them."
            )

    def _beta(self, sampler: Sampler) -> float:
        return risk_of_each_test(self.alpha, sampler.k, self.top, len(sampler.limits))


publish("rands_simpy", [Anytime])
