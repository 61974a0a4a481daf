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
from rands_simpy.procedures._parameter_docs import documented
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


@documented
@dataclass(frozen=True)
class KN(ZoneProcedure):
    """Kim and Nelson's fully sequential procedure (KN) for selecting the best mean.

    After a first stage, it takes one observation of every remaining system at a time. A system is
    eliminated as soon as its sum falls too far behind another's, and the last one left is selected.
    Clearly poor systems therefore cost few observations.

    **Promise: best if it leads.** With probability at least ``1 - alpha`` it selects the best
    system, provided that the best leads every other by ``delta`` or more. Nothing is promised if
    the runner-up is closer than that.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. Common random numbers help, and are on by default.

    Parameters
    ----------
    $delta
    $alpha
    $n0

    Raises
    ------
    ArgumentError
        If an argument is out of range.

    See Also
    --------
    rands_simpy.Anytime : Needs no lead, can be stopped early, and guards against skewed output.
    rands_simpy.MSS : The same promise with few switches between systems.
    rands_simpy.procedures.KNPlus : KN for the correlated output of one long run.

    Notes
    -----
    The variances are estimated once, from the first stage. If some systems have rare, large values,
    choose ``n0`` so that the first stage holds several of them. If two systems' sums are still
    exactly equal at the end, the one listed first is selected, and the other is named in
    ``result.tied``. :doc:`/background/core-procedures` follows the paper step by step.

    With constraints it runs as the procedure AK+ of Andradóttir and Kim. The selected system then
    meets each limit to within its tolerance. It is the best of the systems that meet every limit by
    a margin of its tolerance, provided that the best of those leads every other system that may be
    selected by ``delta``. We have checked this version by simulation, and not against their paper.

    References
    ----------
    Kim and Nelson (2001). A fully sequential procedure for indifference-zone selection in
    simulation. *ACM Transactions on Modeling and Computer Simulation* 11:251-273.

    Andradóttir and Kim (2010). Fully sequential procedures for comparing constrained systems via
    simulation. *Naval Research Logistics* 57:403-421.

    Examples
    --------
    Find the cheapest inventory policy, where a difference of 1 in the mean cost matters.

    >>> import rands_simpy as rs
    >>> policies = [{"s": 20, "S": 80}, {"s": 40, "S": 60}, {"s": 40, "S": 100}]
    >>> systems = [rs.System(rs.models.inventory, p, metric="cost") for p in policies]
    >>> result = rs.select(systems, rs.KN(delta=1), goal="min", seed=1)
    >>> result.best, result.guaranteed
    ('s=20, S=80', True)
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
