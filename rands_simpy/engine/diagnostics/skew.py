"""Output that is too far from normal."""

from __future__ import annotations

import math

from rands_simpy._arrays import Ints
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy._skewness import skewness
from rands_simpy.engine.diagnostics.selection import most_sampled
from rands_simpy.engine.study import Study

# Hong and Nelson (2003, table 3): with n0 = 10, skewness 1.8 does no harm and 4 begins to.
_HARMLESS_SKEWNESS = 3.0


def skewness_limit(n0: int) -> float:
    return _HARMLESS_SKEWNESS * math.sqrt(max(n0, 10) / 10)


def batch_for(skew: float) -> int:
    """How many observations to average, so that their skewness does no harm."""
    return math.ceil((skew / 1.5) ** 2)


def check_skewness(study: Study, counts: Ints, n0: int) -> None:
    series = most_sampled(study, counts, 30, long_runs=False)
    skews = {name: abs(skewness(values)) for name, values in series.items()}
    limit = skewness_limit(n0)
    # Procedures that fix their counts from the first stage suffer at half the skewness.
    lowest = limit / 2 if study.planner.certain else limit
    flagged = [
        name
        for name, skew in skews.items()
        if skew > limit or skew > max(lowest, 5 * math.sqrt(6 / len(series[name])))
    ]
    if flagged:
        worst = max(skews.values())
        evidence = (
            f"The observations of {listed(flagged)} are strongly skewed (up to {worst:.1f}), so "
            "the chance of a correct selection may be some points lower than stated."
        )
        fix = f"Average runs into each observation, with batch_size={batch_for(worst)} or so."
        study.warn(Doubt("skew", flagged, evidence, fix))
