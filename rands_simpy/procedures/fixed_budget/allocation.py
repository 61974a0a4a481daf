"""Rules that share out a fixed budget, and select the best mean. They give no guarantee.

Each estimates its probability of correct selection (PCS) from the data.
Nothing is simulated ahead, since a sample that went unused would overspend the budget.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._indifference_zone import check_n0, leader
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.fixed_budget.base import FixedBudget
from rands_simpy.procedures.fixed_budget.posterior import Moments, estimated_pcs

_Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class _Allocation(FixedBudget):
    crn = "allowed"

    def run(self, sampler: Sampler) -> Decision:
        sampler.expect(certain=True)
        moments = self._spend(sampler)
        best, tied = leader(sampler.means())
        pcs = estimated_pcs(moments, best)
        shown = "over 99.9%" if pcs > 0.999 else f"{100 * pcs:.3g}%"
        words = (
            f"No guarantee: this is the best mean after a budget of {self.budget:,} samples. From "
            f"the data, the chance that it is the best system is estimated at {shown}."
        )
        if sampler.crn:
            words += " The estimate takes no account of common random numbers."
        return Decision(best, words, guaranteed=False, tied=tied, estimated_pcs=pcs)

    @abstractmethod
    def _spend(self, sampler: Sampler) -> Moments: ...

    def _first_stage(self, sampler: Sampler, n: int) -> Moments:
        why = f"Each of the {sampler.k:,} systems needs {n} observations to start with."
        self._require(n * sampler.k, why)
        return Moments(sampler.take_each(np.arange(sampler.k), n))


@documented
@dataclass(frozen=True)
class EqualAllocation(_Allocation):
    """Share a fixed budget equally among the systems.

    Each of k systems gets ``budget // k`` observations, which must be at least 2. This is the rule
    against which the other fixed-budget rules are measured.

    **Promise: none.** It selects the best sample mean. ``result.estimated_pcs`` estimates the
    probability of correct selection: it is the posterior probability for independent normal systems
    and a non-informative prior, and takes no account of common random numbers.

    Parameters
    ----------
    $budget

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if the budget is too small for the
        systems.

    See Also
    --------
    rands_simpy.procedures.ChickInoue : Spends the same budget where it helps most.
    """

    def _spend(self, sampler: Sampler) -> Moments:
        return self._first_stage(sampler, max(self.budget // sampler.k, 2))


@dataclass(frozen=True)
class _Adaptive(_Allocation):
    n0: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "n0", check_n0(self.n0))


@documented
@dataclass(frozen=True)
class KnowledgeGradient(_Adaptive):
    """Spend a fixed budget one observation at a time, by the knowledge-gradient rule.

    After a first stage, each observation goes to the system where it is expected to raise the best
    mean most. The prior is flat, and sample variances stand in for known ones. Nothing is simulated
    ahead, so it may switch between systems at every observation.

    **Promise: none.** It selects the best sample mean. ``result.estimated_pcs`` estimates the
    probability of correct selection: it is the posterior probability for independent normal systems
    and a non-informative prior, and takes no account of common random numbers.

    Parameters
    ----------
    $budget
    $n0

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if the budget is too small for the
        systems.

    See Also
    --------
    rands_simpy.procedures.ChickInoue : Works in rounds, and so switches less often.

    References
    ----------
    Frazier, Powell and Dayanik (2008). A knowledge-gradient policy for sequential information
    collection. *SIAM Journal on Control and Optimization* 47:2410-2439.
    """

    def _spend(self, sampler: Sampler) -> Moments:
        from scipy.special import erfcx

        moments = self._first_stage(sampler, self.n0)
        for _ in range(self.budget - self.n0 * sampler.k):
            n, best = moments.counts, int(moments.means.argmax())
            gaps = moments.means[best] - moments.means
            gaps[best] = np.partition(gaps, 1)[1]
            with np.errstate(divide="ignore", invalid="ignore"):
                move = np.sqrt(moments.variances / (n * (n + 1)))  # the sd of a mean's next change
                z = gaps / move
                # The log of move * (phi(z) - z Phi(-z)), which itself would underflow. The
                # floor is a bound that takes over when the subtraction loses precision.
                ratio = 1 - z * math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2))
                gains = np.log(move * np.maximum(ratio, 1 / (z * z + 3))) - z * z / 2
            gains[move == 0] = -np.inf
            i = int(gains.argmax() if move.any() else n.argmin())
            moments.add(i, sampler.take(i))
        return moments


@dataclass(frozen=True)
class _InRounds(_Adaptive):
    """Each round shares out ``step`` samples, to bring the counts towards a rule's weights."""

    _: KW_ONLY
    step: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step is not None:
            hint = "It is the number of samples shared out in each round."
            object.__setattr__(self, "step", _validate.whole("step", self.step, 1, hint))

    @abstractmethod
    def _log_weights(self, moments: Moments, active: _Mask) -> Floats:
        """The log of each system's weight. The weights themselves underflow for poor systems."""

    def _spend(self, sampler: Sampler) -> Moments:
        moments = self._first_stage(sampler, self.n0)
        while (spent := int(sampler.counts.sum())) < self.budget:
            extra = self._shares(moments, min(self.step or -(-spent // 10), self.budget - spent))
            sampler.take_up_to(sampler.counts + extra)
            for i in np.flatnonzero(extra).tolist():
                moments.add(i, sampler.used(i)[-extra[i] :])
        return moments

    def _shares(self, moments: Moments, step: int) -> Ints:
        """Split ``step`` samples. A system above its share gets none (Chick and Inoue 2001)."""
        n, active = moments.counts, np.ones(len(moments.counts), dtype=bool)
        while True:
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = self._log_weights(moments, active)
            logs[~active | (moments.variances == 0)] = -np.inf
            weights = np.exp(logs - logs.max()) if logs.max() > -np.inf else active * 1.0
            extra = (step + n[active].sum()) * weights / weights.sum() - n * active
            if extra.min() >= 0:
                break
            active &= extra >= 0
        whole: Ints = np.floor(extra).astype(np.int64)
        whole[np.argsort(whole - extra, kind="stable")[: step - whole.sum()]] += 1
        return whole


@documented
@dataclass(frozen=True)
class OCBA(_InRounds):
    """Spend a fixed budget by optimal computing budget allocation (OCBA).

    After a first stage, each round gives most of its observations to the systems that are noisy and
    close to the leader. Nothing is simulated ahead, so the budget is never overspent.

    **Promise: none.** It selects the best sample mean. ``result.estimated_pcs`` estimates the
    probability of correct selection: it is the posterior probability for independent normal systems
    and a non-informative prior, and takes no account of common random numbers.

    Parameters
    ----------
    $budget
    $n0
    $step

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if the budget is too small for the
        systems.

    See Also
    --------
    rands_simpy.procedures.ChickInoue : Allows for the variances being estimates.
    rands_simpy.Anytime : With ``max_samples``, gives a guarantee for a fixed budget.

    References
    ----------
    Chen, Lin, Yücesan and Chick (2000). Simulation budget allocation for further enhancing the
    efficiency of ordinal optimization. *Discrete Event Dynamic Systems* 10:251-270.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 2])
    >>> result = rs.select(systems, rs.procedures.OCBA(budget=200), goal="max", seed=1)
    >>> result.best, result.cost.samples
    ('system 3', 200)
    """

    def _log_weights(self, moments: Moments, active: _Mask) -> Floats:
        best, gaps = moments.gaps()
        log_variances, log_gaps = np.log(moments.variances), np.log(gaps)
        # w_i = S_i^2 / gap_i^2, and w_best = S_best sqrt(sum of w_i^2 / S_i^2)
        logs: Floats = log_variances - 2 * log_gaps
        rivals = np.delete(log_variances - 4 * log_gaps, best)
        logs[best] = (log_variances[best] + np.logaddexp.reduce(rivals)) / 2
        return logs


@documented
@dataclass(frozen=True)
class ChickInoue(_InRounds):
    """Spend a fixed budget by Chick and Inoue's Bayesian rules.

    After a first stage, each round's observations go where they most reduce the expected loss from
    a wrong selection. Unlike OCBA, the rules allow for the variances being estimates. Nothing is
    simulated ahead, so the budget is never overspent.

    **Promise: none.** It selects the best sample mean. ``result.estimated_pcs`` estimates the
    probability of correct selection: it is the posterior probability for independent normal systems
    and a non-informative prior, and takes no account of common random numbers.

    Parameters
    ----------
    $budget
    $n0
    $step
    loss : {"linear", "0-1"}, default "linear"
        What to reduce. "linear" is the expected shortfall from the best mean, and needs an ``n0``
        of at least 3. "0-1" is the chance of a wrong selection.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if the budget is too small for the
        systems.

    See Also
    --------
    rands_simpy.procedures.SequentialHalving : For a small budget on many systems.
    rands_simpy.Anytime : With ``max_samples``, gives a guarantee for a fixed budget.

    References
    ----------
    Chick and Inoue (2001). New two-stage and sequential procedures for selecting the best simulated
    system. *Operations Research* 49:732-743.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 0.5, 2])
    >>> result = rs.select(systems, rs.procedures.ChickInoue(budget=200), goal="max", seed=1)
    >>> result.best, result.guaranteed, result.estimated_pcs > 0.99
    ('system 3', False, True)
    """

    _: KW_ONLY
    loss: Literal["linear", "0-1"] = "linear"

    def __post_init__(self) -> None:
        super().__post_init__()
        _validate.one_of("loss", self.loss, ("linear", "0-1"))
        if self.loss == "linear":
            _validate.whole("n0", self.n0, 3, "With fewer, the expected loss is infinite.")

    def _log_weights(self, moments: Moments, active: _Mask) -> Floats:
        from scipy.special import betaln

        best, gaps = moments.gaps()
        n, own = moments.counts, active * moments.variances / moments.counts
        variance = own + own[best]  # of each gap: 1 / lambda
        dof = 1 / ((own / variance) ** 2 / (n - 1) + (own[best] / variance) ** 2 / (n[best] - 1))
        z2 = gaps**2 / variance
        values = -(dof + 1) / 2 * np.log1p(z2 / dof) - np.log(dof) / 2 - betaln(dof / 2, 0.5)
        if self.loss == "linear":  # times that t density
            values += np.log((dof + z2) / (dof - 1) / np.sqrt(variance))
        else:
            values += np.log(gaps / variance)
        values[variance == 0] = values[best] = -np.inf
        values[best] = np.logaddexp.reduce(values)
        logs: Floats = (np.log(moments.variances) + values) / 2
        return logs
