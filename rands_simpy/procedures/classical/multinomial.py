"""The system most likely to give the best observation (Goldsman and Swain 1993, section 6).

A round is one observation of every system. It is a trial if one system wins it outright: leaving
out the tied rounds keeps the trials multinomial, and the ratios of their chances as they were.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import percent
from rands_simpy._doubt import Doubt
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import (
    check_alpha,
    check_confidence,
    leader,
    of_one_stage,
)
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Procedure, Sampler
from rands_simpy.procedures.classical import multinomial_exact as exact
from rands_simpy.procedures.classical.likelihood_rule import (
    Flags,
    RunningScores,
    lead,
    risk_is_met,
    undecided,
)
from rands_simpy.procedures.two_stage.rinott import last_stage

_TIED_ROUNDS = 1000  # before giving up


def check_theta(theta: object, ratio: str = "chances of winning") -> float:
    hint = f"It is the smallest ratio of two systems' {ratio} worth detecting."
    checked = _validate.number("theta", theta, hint)
    if checked <= 1:
        raise _validate.refuse("theta", "be above 1", theta, hint)
    return checked


@documented
@dataclass(frozen=True)
class Multinomial(Procedure):
    """Select the system that is most likely to give the best single observation.

    A round is one observation of every system, and the system with the best observation wins it.
    The system that wins most often need not have the best mean.

    **Promise: most likely to win if it leads.** With probability at least ``1 - alpha`` it selects
    the most likely winner, provided that this wins at least ``theta`` times as often as any other.

    **Assumptions.** The rounds are independent, and the output may have any distribution. Common
    random numbers are allowed, but they change the question to which system most often wins under
    the same conditions.

    Parameters
    ----------
    $theta
    $alpha
    method : {"truncated", "open", "single-stage"}, default "truncated"
        "open" is the rule of Bechhofer, Kiefer and Sobel, which stops when the leader is far enough
        ahead. "truncated" is Bechhofer and Goldsman's, which also stops at a cap on the trials, or
        when the leader cannot be overtaken by then. "single-stage" is that of Bechhofer, Elmaghraby
        and Morse, which takes a fixed number of trials.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if a single stage would need over
        20,000 trials, or if the cap would take too long to find.

    See Also
    --------
    rands_simpy.procedures.AVC : Compares the same observations in every combination.

    Notes
    -----
    Only a round with one outright winner counts as a trial. Drawn rounds are replaced, so ``theta``
    compares chances of winning outright. If that hides a system which often shares first place,
    such as one that is listed twice, a warning withdraws the guarantee.

    Of systems with equal wins, the one that won first is selected, and ``result.tied`` names the
    others. A sequential rule stops with no guarantee once the leaders have been exactly level for
    1,000 rounds.

    The cap is computed exactly for a few systems. For more, it is found by simulation, as for
    :class:`rands_simpy.procedures.BKS`.

    References
    ----------
    Bechhofer, Kiefer and Sobel (1968). *Sequential Identification and Ranking Procedures*.

    Bechhofer and Goldsman (1986). Truncation of the Bechhofer-Kiefer-Sobel sequential procedure for
    selecting the multinomial event which has the largest probability (II). *Communications in
    Statistics* B15:829-851.

    The single stage is after Bechhofer, Elmaghraby and Morse (1959).

    Examples
    --------
    Which route is most likely to be the quickest on a given day?

    >>> import rands_simpy as rs
    >>> def trip(rng, route):
    ...     return rng.lognormal({"coast": 3.0, "hill": 3.3, "town": 3.4}[route], 0.4)
    >>> routes = rs.grid(route=["coast", "hill", "town"])
    >>> systems = [rs.System.from_function(trip, p) for p in routes]
    >>> rs.select(systems, rs.procedures.Multinomial(theta=2), goal="min", seed=1).best_params
    {'route': 'coast'}
    """

    theta: float
    alpha: float = 0.05
    _: KW_ONLY
    method: Literal["truncated", "open", "single-stage"] = "truncated"

    crn = "allowed"
    assumes = "independent"

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", check_theta(self.theta))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        _validate.one_of("method", self.method, ("truncated", "open", "single-stage"))

    def performance(self, k: int) -> exact.Performance:
        """Compute exactly how often this rule is right, and how many trials it takes.

        The figures are for a best system that wins ``theta`` times as often as each of the others.

        Parameters
        ----------
        k : int
            The number of systems, at least 2.

        Returns
        -------
        most_trials : int or None
            The cap on the trials, or ``None`` if the rule has none. The three values form a named
            tuple.
        pcs : float
            The probability of correct selection.
        expected_trials : float
            The mean number of trials.

        Raises
        ------
        ArgumentError
            If the figures would take too long to compute. With ``theta=2``, a sequential rule
            handles five systems but not ten.

        Examples
        --------
        >>> import rands_simpy as rs
        >>> most, pcs, expected = rs.procedures.Multinomial(theta=2).performance(3)
        >>> most, round(pcs, 4), round(expected, 2)
        (52, 0.9508, 23.03)
        """
        k = _validate.whole("k", k, 2, "It is the number of systems.")
        cap = self._cap(k)
        if cap is not None and self.method == "single-stage":
            return exact.Performance(cap, exact.single_stage_pcs(k, self.theta, cap), float(cap))
        return exact.sequential_performance(k, self.theta, self.alpha, cap)

    def run(self, sampler: Sampler) -> Decision:
        cap, systems = self._cap(sampler.k), np.arange(sampler.k)
        if cap is not None and self.method == "single-stage":
            stalled = take_trials(sampler, cap)
        else:
            stalled = take_trials_until_decided(sampler, [systems], [self.theta], self.alpha, cap)
        winners, firsts = trials(sampler)
        best, tied = most_frequent(winners, sampler.k)
        if stalled:
            return undecided(*leader(firsts.astype(np.float64)), int(sampler.counts[0]))
        check_shared_wins(sampler, winners, firsts)
        guarantee = Guarantee(Promise.MOST_LIKELY_TO_WIN, self.alpha, self.theta)
        wins = np.bincount(winners, minlength=sampler.k)
        guarantee = guarantee.noting(wins=wins[best], rounds=sampler.counts[0], lead=lead_in(wins))
        if self.method == "single-stage":
            guarantee = of_one_stage(sampler, guarantee)
        return Decision(best, guarantee, tied=tied)

    def _cap(self, k: int) -> int | None:
        check_confidence(self.alpha, k)
        if self.method == "single-stage":
            return exact.single_stage_size((k,), (self.theta,), self.alpha)
        return exact.truncation(k, self.theta, self.alpha) if self.method == "truncated" else None


@documented
@dataclass(frozen=True)
class AVC(Procedure):
    """Select the system most likely to win, by all vector comparisons (AVC).

    It takes as many observations as ``Multinomial(theta, method="single-stage")`` takes trials. It
    then forms every combination of one observation from each system, and selects the system that
    wins the most combinations.

    **Promise: none.** It is usually right more often than the single-stage rule, but that is proved
    only for large samples, so ``result.guaranteed`` is false.

    **Assumptions.** The observations are independent, and may have any distribution. The systems
    must be simulated independently.

    Parameters
    ----------
    $theta
    alpha : float, default 0.05
        The risk for which the single-stage rule's sample size is computed.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if each system would need over 20,000
        observations.

    See Also
    --------
    rands_simpy.procedures.Multinomial : The same question, with a guarantee.

    References
    ----------
    After Miller, Nelson and Reilly (1998).
    """

    theta: float
    alpha: float = 0.05

    assumes = "independent"

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", check_theta(self.theta))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        n = exact.single_stage_size((sampler.k,), (self.theta,), self.alpha)
        last_stage(sampler, np.full(sampler.k, n))
        rows = np.sort([sampler.used(i) for i in range(sampler.k)])
        scores = _shares(rows, "left")
        best, tied = leader(scores)
        if tied:  # then let shared first places count
            best, tied = leader(np.where(scores == scores[best], _shares(rows, "right"), -1))
        return Decision(
            best,
            f"No guarantee. The selected system won {scores[best]:.1%} of all comparisons. With "
            f"these {n:,} observations each, AVC is usually right more than {percent(self.alpha)} "
            f"of the time if one system is {self.theta:g} times as likely to win as any other, but "
            "that is proved only for large samples.",
            guaranteed=False,
            tied=tied,
        )


def _shares(rows: Floats, side: Literal["left", "right"]) -> Floats:
    """Of all combinations from the sorted rows, the share each wins (left) or does not lose."""
    shares = np.ones_like(rows)
    for j, rival in enumerate(rows):
        beaten = np.searchsorted(rival, rows, side) / len(rival)
        beaten[j] = 1
        shares *= beaten
    means: Floats = shares.mean(axis=1).round(12)
    return means


def _outright(block: Floats) -> Flags:
    first: Flags = block == block.max(axis=0)
    first &= first.sum(axis=0) == 1
    return first


def take_trials(sampler: Sampler, n: int) -> bool:
    """Take ``n`` trials, replacing any round that is tied. Returns whether it stalled."""
    sampler.expect(certain=True)
    missing = n
    while missing:
        if missing == n and sampler.counts[0] >= _TIED_ROUNDS:
            return True
        missing -= int(_outright(sampler.take_each(np.arange(sampler.k), missing)).sum())
    return False


def take_trials_until_decided(
    sampler: Sampler,
    factors: Sequence[Ints],
    thetas: Sequence[float],
    alpha: float,
    cap: int | None = None,
) -> bool:
    """Take trials until Goldsman and Swain's rule (3) stops. Returns whether it stalled.

    Each of ``factors`` gives every system's level, and wins are counted by level.
    """

    def steps(block: Floats) -> list[Floats]:
        winners, decided = block.argmax(axis=0), _outright(block).any(axis=0)
        return [(np.arange(of.max() + 1)[:, None] == of[winners]) * 1.0 * decided for of in factors]

    def stop(wins: Sequence[Floats], _: Ints) -> Flags:
        enough = risk_is_met(alpha, *(w * math.log(t) for w, t in zip(wins, thetas, strict=True)))
        return enough if cap is None else enough | (lead(wins[0]) >= cap - wins[0].sum(axis=0))

    running = RunningScores(sampler, steps, _TIED_ROUNDS)
    if cap is not None:  # tied rounds do not count, so the cap is a forecast and not a limit
        sampler.expect(lambda i, simulated: running.r + cap - np.sum(running.scores))
    running.run(stop)
    return running.stalled


def trials(sampler: Sampler) -> tuple[Ints, Ints]:
    """The winner of each trial so far; and how often each system was first, alone or not."""
    rounds = np.array([sampler.used(i) for i in range(sampler.k)])
    winners = rounds.argmax(axis=0)[_outright(rounds).any(axis=0)]
    return winners, (rounds == rounds.max(axis=0)).sum(axis=1)


def lead_in(wins: Ints) -> float:
    """The most wins, over the second most."""
    second, first = np.sort(wins)[-2:].tolist()
    return float(first / second) if second else math.inf


def check_shared_wins(sampler: Sampler, winners: Ints, firsts: Ints) -> None:
    """Copies of the best system tie with each other, and may leave the wins to a worse one."""
    wins = np.bincount(winners, minlength=sampler.k)
    most = firsts[wins == wins.max()].max()
    if firsts.max() - most > math.sqrt(firsts.max() + most):  # more than a standard error
        name = sampler.names[int(firsts.argmax())]
        sampler.warn(
            Doubt(
                "shared-wins",
                [name],
                f'"{name}" came first most often, but many of its first places were shared, and '
                "only outright wins count.",
                "Remove duplicate systems, or use a metric with fewer ties.",
                voids_guarantee=True,
            )
        )


def most_frequent(winners: Ints, levels: int) -> tuple[int, list[int]]:
    """The level with most wins, and the others with as many.

    A tie goes to the level that won first. Given the counts, each is equally likely to have done
    so, whatever their chances. This equals the papers' random tie-break, with no random numbers.
    """
    wins = np.bincount(winners, minlength=levels)
    top = np.flatnonzero(wins == wins.max())
    best = int(winners[np.isin(winners, top)][0]) if len(winners) else 0
    return best, top[top != best].tolist()
