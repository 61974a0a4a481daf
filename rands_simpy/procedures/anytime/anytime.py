"""Anytime: select a system within delta of the best, or stop sooner with what has been proved.

Let * be the best system, and beta = alpha / (k - 1). With probability at least 1 - alpha,

    mu_* - mu_i <= U(*, i)   for every other system i, at every sample size.

``evidence.py`` defines U. On that one event, any system i is at most max_j U(j, i) behind the
best, however the observations were shared out and whenever sampling stopped. So the steps below
affect only the cost. A rival must pass against the leader itself, and never against a third
system: the best could lose to a near-best system, which then loses to a bad one.

With the best m, the pairs are each of the true best m against each of the rest. With s constraints,
* is the best system that meets each by its tolerance. It can fail s checks, and each other system
can do harm through one test only: its bound against *, or a check that it should not pass.

With many systems, U(j, i) is the smaller of that bound and one from the two single means, and alpha
is shared among the three kinds of bound (``single_means.py``). Only a shortlist is then paired.

The ``forecast`` only guides look-ahead, and cannot change the decision.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from rands_simpy import _validate
from rands_simpy._arrays import Ints
from rands_simpy._errors import ArgumentError
from rands_simpy._public import publish
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    check_delta,
    check_n0,
)
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.anytime import rounds, statement
from rands_simpy.procedures.anytime.confidence_sequence import Risks
from rands_simpy.procedures.anytime.feasibility import Feasibility
from rands_simpy.procedures.anytime.lookahead_hints import BoundForecast
from rands_simpy.procedures.anytime.shortlist import Shortlist
from rands_simpy.procedures.anytime.standing import Standing

_SHRINK = 0.9  # with no delta, each round aims at this share of the bound so far


@documented
@dataclass(frozen=True)
class Anytime(Procedure):
    """Select a system within ``delta`` of the best, or stop sooner with the bound proved so far.

    This is the procedure to try first. It keeps a bound on how far the leading system can be behind
    the best, and samples until that bound is at most ``delta``. If ``max_seconds``,
    ``max_samples``, Ctrl-C or the end of recorded output stops it sooner, the guarantee still holds
    for the bound that it has reached. It takes constraints, and suits from two systems to a
    million.

    **Promise: within its bound.** With probability at least ``1 - alpha``, whatever the true means
    are and whenever it stops, all of these hold:

    - The selected system is at most ``result.within`` behind the best.
    - The best is among ``result.kept``. Poor systems may be kept too, since a rival is sampled only
      until it is proved to be no more than ``delta`` ahead.
    - Every row of ``result.intervals`` covers that system's mean minus the best of the other means.

    **Assumptions.** Each system's observations are independent. The promise is proved for normal
    observations with any variances, and rules of thumb widen the bound for skew and rare events.
    Common random numbers help, and are on by default.

    Parameters
    ----------
    delta : float, optional
        How far behind the best the selected system may be, in the metric's own units. Choose the
        smallest difference that would change your decision. By default it narrows the bound until a
        cap is reached or the leader is proved to be the best; ``select`` then needs ``max_seconds``
        or ``max_samples``, unless all the output is recorded.
    $alpha
    n0 : int, default 10
        The fewest observations of any system. It is raised if a bound needs more: to 11 for a
        hundred systems, for example, or 15 for 10,000 systems with a constraint. Raise it yourself
        if a system may be best because of rare, large gains.
    top : int, default 1
        The number of systems to select, which must be less than the number of systems. Each system
        in ``result.top`` is among the best ``top``, or within ``result.within`` of the worst of
        those. Their order is not promised. ``result.kept`` then holds the systems that may be among
        the best ``top``, and there are no intervals. It cannot be combined with constraints.
    confirm : int, default 60
        The fewest observations of the winner, unless a cap or the end of recorded output comes
        first. That many will meet an event with a chance of ``3 / confirm`` in 95% of studies. A
        winner whose losses have a long tail gets up to ten times as many. Raise it for rarer
        losses, and lower it for slow models.

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.KN : The standard sequential procedure, whose promise needs the best to lead.
    rands_simpy.recommend : Choose a procedure and its options from a pilot.

    Notes
    -----
    :doc:`/background/anytime` gives the method and its proof, and :doc:`/guides/time-budget` shows
    how to stop on a time limit.

    If a cap is too small for any bound, ``result.within`` is infinite and ``result.guaranteed`` is
    false. You may look at a result and then go on with a smaller ``delta`` or more time, without
    harm to the guarantee. If you add or remove systems because of what you saw, use a new seed.

    On recorded output it uses every row, and may be run again as rows are added. If the rows do not
    reach ``delta``, the guarantee says about how many more that takes.

    With constraints, the selected system meets each limit to within its tolerance, and is at most
    ``result.within`` behind any system that meets every limit by a margin of its tolerance. There
    are then no intervals.

    If the number of systems times the number kept exceeds 4 million, all but the leading systems
    get wider intervals, which may be infinite on the side of being behind.

    References
    ----------
    Lai (1976). On confidence sequences. *Annals of Statistics*, 265-280.

    Wang and Ramdas (2025). Anytime-valid t-tests and confidence sequences for Gaussian means with
    unknown variance. *Sequential Analysis* 44:56-110.

    Examples
    --------
    Find an inventory policy whose mean cost is within 1 of the cheapest.

    >>> import rands_simpy as rs
    >>> policies = [{"s": 20, "S": 80}, {"s": 40, "S": 60}, {"s": 40, "S": 100}]
    >>> systems = [rs.System(rs.models.inventory, p, metric="cost") for p in policies]
    >>> result = rs.select(systems, rs.Anytime(delta=1), goal="min", seed=1)
    >>> result.best, result.within <= 1
    ('s=20, S=80', True)

    Select the best two of five systems, with no ``delta`` and at most 2,000 observations.

    >>> systems = rs.models.normal_systems([0, 0, 0, 1, 2])
    >>> result = rs.select(systems, rs.Anytime(top=2), goal="max", seed=1, max_samples=2000)
    >>> sorted(result.top)
    ['system 4', 'system 5']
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
        risks, ends = self._risks(sampler), rounds.ends(sampler)
        if None not in sampler.recorded:  # recorded output costs nothing, so use all of it
            sampler.take_up_to(ends)
            return self.interim(sampler)

        # First stage: n0 of each system, or as many as the first finite bound needs.
        first = max(self.n0, risks.first_stage)
        forecast = BoundForecast(sampler, self.delta or 0, risks, first, self.confirm)
        sampler.expect(forecast if self.delta and self.top == 1 and not sampler.limits else None)
        sampler.take_up_to(np.minimum(first, ends))
        shortlist = Shortlist(sampler.used, sampler.k, risks, self.top)
        if risks.lower:  # the leaders go on, until their lower bounds set most systems aside
            leaders, count = shortlist.leading(), rounds.first_of_leaders(sampler.k, first, risks)
            _take(sampler, leaders, np.minimum(count, ends[leaders]))
            shortlist.keep_only(
                leaders if sampler.baseline is None else [*leaders, sampler.baseline]
            )
        checks = Feasibility(sampler, risks.pair) if sampler.limits else None
        standing = Standing.by_means(shortlist.evidence, self.top, risks, checks)

        while True:
            # A rival is open while it may be more than delta ahead of a leader, and the leader
            # while it may break a limit. When nothing is open, the leader is confirmed.
            standing = shortlist.covering(standing)
            members, evidence = shortlist.members, standing.evidence
            aim = _SHRINK * standing.within if self.delta is None else self.delta
            is_open = aim < standing.within or not standing.is_judged
            if not is_open:
                wanted = rounds.confirming(standing, self.confirm, self.delta or 0, ends[members])
            elif standing.singles is None:
                wanted = rounds.next_counts(standing, aim, ends, has_delta=self.delta is not None)
            else:
                wanted = rounds.among_many(standing, aim, ends[members])
            if not (wanted > evidence.counts).any():
                if standing.has_latest_guard:
                    break
                standing = standing.with_latest_guard()
                continue

            # One round. A rival that has caught up with a leader and is ahead takes its place.
            if self.delta is None and sampler.baseline is not None:
                # The study will end at a cap, so the baseline cannot catch up afterwards.
                wanted[members == sampler.baseline] = min(wanted.max(), ends[sampler.baseline])
            forecast.guard = evidence.L * standing.comparisons[0].R[standing.leaders[0]]
            _take(sampler, members, wanted)
            evidence.update(sampler.counts[members])
            if checks is not None:
                checks.update(sampler.counts)
            standing = standing.challenged()

        if is_open:  # some recorded output has run out
            return self.interim(sampler)
        return statement.decision(standing, shortlist, self.alpha, self.delta)

    def interim(self, sampler: Sampler) -> Decision:
        risks, is_table = self._risks(sampler), None not in sampler.recorded
        shortlist = Shortlist(sampler.used, sampler.k, risks, self.top)
        if risks.lower:
            shortlist.keep_only(shortlist.leading())
            shortlist.covering(Standing.by_means(shortlist.evidence, self.top, risks, None))
        checks = Feasibility(sampler, risks.pair) if sampler.limits else None
        while True:
            standing = Standing.tightest(
                shortlist.evidence, self.top, risks, checks, is_table=is_table
            )
            if not shortlist.widen(standing):
                return statement.decision(standing, shortlist, self.alpha, self.delta)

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

    def _risks(self, sampler: Sampler) -> Risks:
        return Risks.of_study(self.alpha, sampler.k, self.top, len(sampler.limits))


def _take(sampler: Sampler, systems: ArrayLike, counts: Ints) -> None:
    wanted = np.zeros(sampler.k, dtype=np.int64)
    wanted[np.asarray(systems)] = counts
    sampler.take_up_to(wanted)


publish("rands_simpy", [Anytime])
