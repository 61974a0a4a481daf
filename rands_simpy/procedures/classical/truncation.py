"""A cap on the rounds of the Bechhofer-Kiefer-Sobel rule (Bechhofer and Goldsman 1985, 1987).

The open rule overshoots its boundary, so it is right more often than promised. The cap is the
smallest that still gives a probability of correct selection of 1 - alpha.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.procedures.classical.likelihood_rule import ROUNDING, posterior_risk

_DRAWS = 3e7  # about a second's work
_MOST_DRAWS = 4e8
_FEWEST_PATHS, _MOST_PATHS = 2_000, 100_000


def simulated_truncation(
    k: int, alpha: float, drift: float, draw: Callable[[np.random.Generator, int], Floats]
) -> int | None:
    """The first cap at which the simulated risk is two standard errors under ``alpha``.

    ``draw(rng, n)`` gives k x n steps of the scores in the least favourable configuration, and
    ``drift`` is the best system's mean gain on another in a step. The mean posterior risk at
    stopping estimates the risk, with far less noise than a count of wrong selections would.
    ``None`` means that no cap keeps the guarantee.
    """
    draws_per_path = k * (1 + math.log(k / alpha) / drift)
    if draws_per_path * _FEWEST_PATHS > _MOST_DRAWS:
        raise ArgumentError(
            f"Finding the truncation for {k:,} systems and so small a zone would take too long. "
            "Use the open rule, which has the same guarantee."
        )
    paths = int(np.clip(_DRAWS / draws_per_path, _FEWEST_PATHS, _MOST_PATHS))
    rng = np.random.default_rng(0)
    scores, risks, going, cap = np.zeros((k, paths)), np.empty(paths), np.arange(paths), 0
    while len(going):
        cap += 1
        scores += draw(rng, len(going))
        risks[going] = posterior_risk(scores)
        if risks.mean() + 2 * risks.std() / math.sqrt(paths) <= alpha:
            return cap
        open_still = risks[going] > alpha * (1 + ROUNDING)
        scores, going = np.compress(open_still, scores, axis=1), going[open_still]
    return None
