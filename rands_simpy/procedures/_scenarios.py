"""The scenarios over which a procedure forecasts its sample sizes for look-ahead."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from rands_simpy._arrays import Floats

SCENARIOS = 64
RIVALS = 9  # a system is compared only with this many, those with the best means
UNSEEN_RIVALS = 4


def stratified_normals(rng: np.random.Generator, rows: int) -> Floats:
    """Normal quantiles, shuffled anew in each row. There is a column for each scenario."""
    quantiles = [NormalDist().inv_cdf((q + 0.5) / SCENARIOS) for q in range(SCENARIOS)]
    return rng.permuted(np.tile(quantiles, (rows, 1)), axis=1)
