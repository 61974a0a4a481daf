"""The systems that no other is clearly better than, on all of some metrics.

System j is clearly better than i if a one-sided bound on their difference shows it on every
metric, each at the risk alpha / (k (k - 1)). If j is not truly better on all of them, one of those
bounds must fail, so the number of metrics needs no correction (an intersection-union test). Over
the k (k - 1) ordered pairs, the chance that any system is wrongly left out is at most alpha.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from rands_simpy import _validate
from rands_simpy.engine.estimates.intervals import Differences, Rule
from rands_simpy.engine.estimates.series import Series

_MOST_VALUES = 1_000_000  # observations that are compared at a time, which bounds the memory


def checked_goals(goals: object) -> dict[str, str]:
    example = 'For example, {"throughput": "max", "wip": "min"}.'
    if not isinstance(goals, Mapping) or not goals or not all(isinstance(m, str) for m in goals):
        raise _validate.refuse("pareto", 'give "min" or "max" for some metrics', goals, example)
    return {
        metric: _validate.one_of(
            f'The goal for "{metric}"', goal, ("min", "max"), "Say whether small or large is best."
        )
        for metric, goal in goals.items()
    }


def undominated(
    series: Mapping[str, Sequence[Series]],
    goals: Mapping[str, str],
    alpha: float,
    *,
    paired: bool,
    is_sequential: bool,
) -> list[int]:
    """A metric that never varied in any system, such as a price, is exact. A tie on it will do."""
    chosen = [series[metric] for metric in goals]
    k, longest = len(chosen[0]), max(len(one.values) for one in chosen[0])
    rule = Rule(alpha / max(k * (k - 1), 1), for_skew=True, for_stopping=is_sequential)
    signs = [1 if goal == "max" else -1 for goal in goals.values()]
    is_exact = np.array([all(one.never_varied or not len(one.given) for one in c) for c in chosen])
    compared = [Differences(each, rule, paired=paired) for each in chosen]
    means = np.array([sign * each.means for sign, each in zip(signs, compared, strict=True)])
    ranks = means.argsort(axis=1).argsort(axis=1)

    def is_beaten(i: int) -> bool:
        leads = means - means[:, [i]]
        ahead = np.where(is_exact[:, None], leads >= 0, leads > 0)
        (rivals,) = (ahead.all(axis=0) & (leads > 0).any(axis=0)).nonzero()
        # Those that lead on every metric by the most are likeliest to settle it at once.
        rivals = rivals[np.argsort(-(ranks[:, rivals] - ranks[:, [i]]).min(axis=0))]
        step = 4
        while len(rivals):
            left, rivals = rivals[:step], rivals[step:]
            for sign, differences, exact in zip(signs, compared, is_exact, strict=True):
                if len(left) and not exact:
                    centres, half = differences.between(left.tolist(), i)
                    left = left[sign * centres > half]
            if len(left):
                return True
            step = max(min(16 * step, _MOST_VALUES // longest), 1)
        return False

    return [i for i in range(k) if not is_beaten(i)]
