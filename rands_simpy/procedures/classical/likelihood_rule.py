"""Running scores, and the stopping rule of Bechhofer, Kiefer and Sobel (1968) that many share.

Scores are scaled so that e^score is the likelihood that a system is the best, in the least
favourable configuration. Sampling stops once the leader has 1 - alpha of the total likelihood.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.procedures._protocol import Decision, Sampler

Flags: TypeAlias = NDArray[np.bool_]
Stop: TypeAlias = Callable[[Sequence[Floats], Ints], Flags]
"""``stop(scores, r)``: whether to stop after each round r. Scores have a column for each."""

ROUNDING = 1e-9  # a relative tolerance, since counts can land exactly on a boundary
_CELLS = 1 << 17  # the most numbers in any one working array


def posterior_risk(*scores: Floats) -> Floats:
    """For each column, the posterior chance that some factor's leader is not its best.

    It is 1 - 1 / prod(1 + Z), where a factor's Z sums e^(score - leader's score) over the others.
    """
    total = np.prod([np.exp(each - each.max(axis=0)).sum(axis=0) for each in scores], axis=0)
    chances: Floats = 1 - 1 / total
    return chances


def risk_is_met(alpha: float, *scores: Floats) -> Flags:
    """For each column, whether the posterior risk has fallen to ``alpha``."""
    return posterior_risk(*scores) <= alpha * (1 + ROUNDING)


def lead(scores: Floats) -> Floats:
    """For each column, the largest score minus the next."""
    gaps: Floats = np.ptp(np.partition(scores, -2, axis=0)[-2:], axis=0)
    return gaps


class RunningScores:
    """Scores that grow as rounds of observations are taken: an array for each factor.

    ``steps`` turns a block of observations, with a column for each round, into what each round
    adds to the scores. ``check`` may refuse the observations that are used.

    A rule with no cap would never stop on identical systems. So rounds are counted in stretches of
    ``tied_rounds``, and ``stalled`` is set if some factor's leaders are tied throughout a stretch.
    """

    def __init__(
        self,
        sampler: Sampler,
        steps: Callable[[Floats], Sequence[Floats]],
        tied_rounds: int,
        check: Callable[[Ints, Floats], None] | None = None,
    ) -> None:
        self.systems: Ints = np.arange(sampler.k)  # those that are sampled
        self.scores: list[Floats] = []
        self.r = 0
        self.stalled = False
        self._sampler = sampler
        self._steps = steps
        self._tied_rounds = tied_rounds
        self._check = check
        self._still_tied: Flags | bool = True  # for each factor, so far in this stretch

    def run(self, stop: Stop) -> None:
        """Take rounds until ``stop`` says so, or it stalls. There is at least one."""
        while not self.stalled:
            # The first round comes alone, so that the first stage is the same in any blocks.
            most = min(max(self.r, 32), _CELLS // len(self.systems) + 1) if self.r else 1
            most = min(most, self._tied_rounds - self.r % self._tied_rounds)
            block = self._sampler.peek(self.systems, most)
            paths = [np.array(steps, dtype=np.float64) for steps in self._steps(block)]
            for factor, path in enumerate(paths):
                if self.r:  # one running sum, so the rounding is the same in any blocks
                    path[:, 0] += self.scores[factor]
                np.cumsum(path, axis=1, out=path)
            stops = stop(paths, self.r + 1 + np.arange(block.shape[1]))
            used = int(stops.argmax()) + 1 if stops.any() else block.shape[1]
            if self._check is not None:
                self._check(self.systems, block[:, :used])
            self._sampler.advance(self.systems, used)
            self.r += used
            self.scores = [path[:, used - 1] for path in paths]
            self._still_tied &= np.array(
                [len(p) > 1 and not lead(p[:, :used]).any() for p in paths]
            )
            if self.r % self._tied_rounds == 0:
                self.stalled = bool(np.any(self._still_tied) and not stops.any())
                self._still_tied = True
            if stops.any():
                return


def undecided(best: int, tied: Sequence[int], rounds: int) -> Decision:
    """The decision of a rule that stalled on a tie."""
    return Decision(
        best,
        f"No guarantee: the leaders were still exactly level after {rounds:,} rounds. They may be "
        "the same system, or differ too rarely to tell.",
        guaranteed=False,
        tied=tied,
    )


def domain_check(
    sampler: Sampler, allowed: Callable[[Floats], Flags], needs: str
) -> Callable[[Ints, Floats], None]:
    """A check that refuses the earliest value, in the user's sign, that is not ``allowed``."""

    def check(systems: Ints, block: Floats) -> None:
        values = (block if sampler.goal == "max" else -block).T
        if len(bad := np.argwhere(~allowed(values))):
            column, row = bad[0]
            raise ArgumentError(
                f'"{sampler.names[systems[row]]}" gave the observation '
                f"{values[column, row]:.15g}, but {needs}. For other output, use KN."
            )

    return check
