"""What indifference-zone procedures share: their arguments and first stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.procedures._guarantee import Assumption, Guarantee
from rands_simpy.procedures._protocol import Procedure, Sampler

_LARGEST_COUNT = 1e18  # fits int64


def check_delta(delta: object) -> float:
    hint = "It is the smallest difference in the metric worth detecting."
    checked = _validate.positive("delta", delta, hint)
    if not 1e-100 <= checked <= 1e100:  # so that its square neither overflows nor underflows
        raise _validate.refuse(
            "delta", "lie between 1e-100 and 1e100", delta, "Rescale the metric."
        )
    return checked


def check_alpha(alpha: object) -> float:
    return _validate.probability(
        "alpha", alpha, "It is the risk of a wrong selection: 0.05 for 95% confidence."
    )


def check_n0(n0: object) -> int:
    return _validate.whole("n0", n0, 2, "It is the first stage's observations per system.")


def check_confidence(alpha: float, k: int) -> None:
    if 1 - alpha <= 1 / k or alpha >= 1 - 1 / k:
        raise ArgumentError(
            f"1 - alpha must be above 1/k = {1 / k:.3g}, which a blind guess among {k} systems "
            f"achieves, got alpha={alpha:g}. For 95% confidence, alpha is 0.05."
        )


@dataclass(frozen=True)
class ZoneProcedure(Procedure):
    """A procedure with an indifference zone ``delta``, a risk ``alpha`` and a first stage."""

    delta: float
    alpha: float = 0.05
    n0: int = 10

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", check_delta(self.delta))
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        object.__setattr__(self, "n0", check_n0(self.n0))

    def _first_stage(self, sampler: Sampler) -> Floats:
        """k x n0 observations."""
        check_confidence(self.alpha, sampler.k)
        return sampler.take_each(np.arange(sampler.k), self.n0)


def of_one_stage(sampler: Sampler, guarantee: Guarantee) -> Guarantee:
    """On recorded output, add that a single stage may not be run again as more rows arrive."""
    recorded = any(length is not None for length in sampler.recorded)
    return guarantee.noting(Assumption.FIXED_SAMPLE_SIZES) if recorded else guarantee


def whole_counts(needed: Floats | float) -> Ints:
    """Sample sizes, rounded up."""
    return np.ceil(np.minimum(needed, _LARGEST_COUNT)).astype(np.int64)


def leader(scores: Floats) -> tuple[int, list[int]]:
    """The first of the largest scores, and the others that equal it."""
    first, *tied = np.flatnonzero(scores == scores.max()).tolist()
    return first, tied
