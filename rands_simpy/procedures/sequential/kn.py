"""KN: Kim and Nelson (2001), as stated by Alexopoulos and Kim (2005, section 4.1).

The step names and symbols are the paper's, except that we write k for its m, and n0 for its k0.
We also compare sums, and not means. Multiplied by r, its Screening step keeps i if, for every l,

    r Ybar_l(r) - r Ybar_i(r) <= r W_il(r) = max(0, h^2 S^2_il / (2 delta) - r delta / 2).

The right-hand side is a triangle in r, with a height of h^2 S^2_il / (2 delta) and a slope of
delta / 2. Calls to ``hints`` only guide look-ahead, and cannot change the decision.
"""

from __future__ import annotations

from dataclasses import dataclass

from rands_simpy.procedures import constants
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.sequential import lookahead_hints as hints
from rands_simpy.procedures.sequential.continuation_region import PairedRegion
from rands_simpy.procedures.sequential.screening import Race


def kn_setup(
    k: int, alpha: float, delta: float, dof: float, *, independent: bool = False
) -> tuple[float, float]:
    """The triangles' height per unit of S^2_il, and their slope. In KN, ``dof`` is n0 - 1.

    Some relatives of KN give each pair a larger share of alpha if the systems are ``independent``.
    """
    beta = constants.split_risk(alpha, k - 1, independent=independent)  # alpha / (k - 1) in KN
    eta = constants.kn_eta(beta, dof)
    h2 = constants.kn_h2(eta, dof)
    return h2 / (2 * delta), delta / 2


@dataclass(frozen=True)
class KN(ZoneProcedure):
    """Fully sequential: one observation of every survivor at a time, until one is left.

    It takes the fewest samples of the classical procedures, and gains from common random numbers.
    With constraints it runs as AK+.
    """

    crn = "helps"
    takes_constraints = True

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        if getattr(sampler, "limits", ()):
            from rands_simpy.procedures.sequential.ak_plus import ak_plus

            return ak_plus(sampler, self.delta, self.alpha, self.n0)

        # Setup: eta, and from it h^2.
        factor, slope = kn_setup(sampler.k, self.alpha, self.delta, self.n0 - 1)
        forecast = hints.before_first_stage(sampler, self.n0, factor, slope)

        # Initialization: I holds every system. Obtain n0 observations Y_ij of each, and set r = n0.
        Y = self._first_stage(sampler)
        race = Race(sampler, Y)  # I is race.survivors, and r is race.r
        region = PairedRegion(Y, factor, slope)  # S^2_il, and so r W_il(r)

        # Screening: keep i in I if Ybar_i(r) >= Ybar_l(r) - W_il(r) for every other l in I.
        race.screen(region)
        hints.after_first_screening(sampler, race, region, forecast)

        # Stopping Rule: until |I| = 1, take one more observation of each i in I, and screen again.
        race.run(region)
        guarantee = Guarantee(Promise.BEST_IF_IT_LEADS, self.alpha, self.delta)
        return Decision(race.winner, guarantee, tied=race.tied, triangles=race.triangles(region))
