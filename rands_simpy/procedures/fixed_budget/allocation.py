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


@dataclass(frozen=True)
class EqualAllocation(_Allocation):
    """``budget // k`` observations of every system: the baseline for the other rules."""

    def _spend(self, sampler: Sampler) -> Moments:
        return self._first_stage(sampler, max(self.budget // sampler.k, 2))


@dataclass(frozen=True)
class _Adaptive(_Allocation):
    n0: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "n0", check_n0(self.n0))


@dataclass(frozen=True)
class KnowledgeGradient(_Adaptive):
    """Each sample goes where it is expected to raise the best mean most.

    This is the rule of Frazier, Powell and Dayanik (2008) with a flat prior, and with sample
    variances in place of known ones. It may switch at every sample.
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


@dataclass(frozen=True)
class OCBA(_InRounds):
    """Optimal computing budget allocation (Chen, Lin, Yucesan and Chick 2000).

    Samples go to the systems that are noisy and close to the leader. Each round shares out
    ``step`` of them: by default, a tenth of those spent so far.
    """

    def _log_weights(self, moments: Moments, active: _Mask) -> Floats:
        best, gaps = moments.gaps()
        log_variances, log_gaps = np.log(moments.variances), np.log(gaps)
        # w_i = S_i^2 / gap_i^2, and w_best = S_best sqrt(sum of w_i^2 / S_i^2)
        logs: Floats = log_variances - 2 * log_gaps
        rivals = np.delete(log_variances - 4 * log_gaps, best)
        logs[best] = (log_variances[best] + np.logaddexp.reduce(rivals)) / 2
        return logs


@dataclass(frozen=True)
class ChickInoue(_InRounds):
    """Chick and Inoue's (2001) Bayesian rules, which allow for the variances being estimates.

    ``loss="linear"`` (their LL) reduces the expected shortfall from the best mean, and
    ``loss="0-1"`` the chance of a wrong selection. ``step`` is as in ``OCBA``.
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
