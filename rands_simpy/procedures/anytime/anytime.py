"""Anytime: select a system within delta of the best, or stop sooner with what has been proved.

Let * be the best system, and beta = alpha / (k - 1). With probability at least 1 - alpha,

    mu_* - mu_i <= U(*, i)   for every other system i, at every sample size.

``evidence.py`` defines U. On that one event, any system i is at most max_j U(j, i) behind the
best, however the observations were shared out and whenever sampling stopped. So the steps below
affect only the cost. A rival must pass against the leader itself, and never against a third
system: the best could lose to a near-best system, which then loses to a bad one.

The ``forecast`` only guides look-ahead, and cannot change the decision.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Ints
from rands_simpy._public import publish
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    check_delta,
    check_n0,
)
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.anytime import rounds, statement
from rands_simpy.procedures.anytime.confidence_sequence import first_finite
from rands_simpy.procedures.anytime.evidence import Evidence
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
        chance of 3 / ``confirm`` in 95% of studies. Lower it for slow models.
    """

    delta: float | None = None
    alpha: float = 0.05
    n0: int = 10
    _: KW_ONLY
    top: int = 1
    confirm: int = 60

    crn = "helps"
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
        beta, ends = self._beta(sampler.k), rounds.ends(sampler)
        if None not in sampler.recorded:  # every row of a table is already paid for
            sampler.take_up_to(ends)
            return self.interim(sampler)

        # First stage: n0 of each system, or as many as the first finite bound needs.
        first = max(self.n0, first_finite(beta))
        forecast = BoundForecast(sampler, self.delta or 0, beta, first, self.confirm)
        sampler.expect(forecast if self.delta and self.top == 1 else None)
        sampler.take_up_to(np.minimum(first, ends))
        evidence = Evidence(sampler.used, sampler.k, beta, self.top)
        standing = Standing.by_means(evidence, self.top)

        while True:
            # A rival is open while it may be more than delta ahead of a leader.
            aim = _SHRINK * standing.within if self.delta is None else self.delta
            if aim < standing.within:
                wanted = rounds.next_counts(standing, aim, ends, hurry=self.delta is None)
            else:
                wanted = self._confirming(standing, ends)
            if not (wanted > evidence.counts).any():
                if standing.is_proved:
                    break
                standing = Standing(evidence, standing.leaders)  # check with the latest guard
                continue

            # One round. A rival that has caught up with a leader and is ahead takes its place.
            forecast.guard = evidence.L * standing.comparisons[0].R[standing.leaders[0]]
            sampler.take_up_to(wanted)
            evidence.update(sampler.counts)
            standing = standing.challenged()

        if aim < standing.within:  # some recorded output has run out
            return self.interim(sampler)
        return statement.decision(standing, self.alpha, self.delta)

    def interim(self, sampler: Sampler) -> Decision:
        evidence = Evidence(sampler.used, sampler.k, self._beta(sampler.k), self.top)
        standing = Standing.tightest(evidence, self.top, is_table=None not in sampler.recorded)
        return statement.decision(standing, self.alpha, self.delta)

    @property
    def _needs_a_cap(self) -> bool:
        return self.delta is None

    def _beta(self, k: int) -> float:
        """The risk for each pair of one of the true best ``top`` and one of the rest."""
        if self.top >= k:
            hint = "To describe all the systems, use rs.estimate."
            raise _validate.refuse("top", f"be less than the {k:,} systems", self.top, hint)
        check_confidence(self.alpha, k)
        return self.alpha / (self.top * (k - self.top))

    def _confirming(self, standing: Standing, ends: Ints) -> Ints:
        wanted = np.zeros(len(ends), dtype=np.int64)
        wanted[standing.leaders] = min(self.confirm, rounds.UNLIMITED)
        return np.minimum(wanted, ends)


publish("rands_simpy", [Anytime])
