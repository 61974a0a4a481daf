"""Runs that ended with work undone, which their metric leaves out."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics.selection import Selection, nearest_rivals
from rands_simpy.engine.study import Study
from rands_simpy.procedures._protocol import Limit
from rands_simpy.systems.few_values import FEW_VALUES
from rands_simpy.systems.source import Block, Unfinished

_MOST_RIVALS = 4
_USUAL_RUNS, _MOST_RUNS = 10, 20  # that are followed past their end, for each system
_STRANDED = 0.05  # the share of entities never served, above a rival's, that is worth a doubt
USE_SPANS = (
    "Use sim.span in place of sim.record: it counts those who are still waiting. "
    "If it is a span already, lengthen the design's cooldown."
)


def check_observations_used(study: Study, best: int, repeated: Mapping[int, Block]) -> None:
    """Raise the doubts that systems had about their own observations, if those were used.

    They take the guarantee away only if they concern the winner.
    """
    table, by_code = study.table, defaultdict[str, dict[int, Doubt]](dict)
    noted = [*table.doubts_if_used.items(), *((i, b.doubts_if_used) for i, b in repeated.items())]
    for i, doubts in noted:
        for code, (j, doubt) in (doubts or {}).items():
            if j < table.used[i]:
                by_code[code][i] = doubt
    for code, found in sorted(by_code.items()):
        first, *others = sorted(found, key=lambda i: (i != best, i))
        names = [table.names[i] for i in (first, *others)]
        also = f" The same goes for {listed(names[1:])}." if others else ""
        evidence = found[first].evidence + also
        voids = first == best and code != FEW_VALUES
        study.warn(replace(found[first], systems=names, evidence=evidence, voids_guarantee=voids))


class _Followed:
    """Replications of one system, run past their end as they are asked for."""

    def __init__(self, study: Study, i: int, limit: Limit | None = None) -> None:
        """It follows the objective, or else the metric of the ``limit``."""
        self._driver, self._label = study.table.drivers[i].copy(), limit and limit.name
        self._sign = study.table.observations.sign if limit is None else -limit.sign
        self._driver.seek(0, tuned=study.table.tuned.get(i))
        self._runs: list[Unfinished] = []
        self.most = min(int(study.table.used[i]) * study.table.batch_size(i), _MOST_RUNS)

    def first(self, n: int) -> tuple[Floats, Floats]:
        """For each run, by how much the metric gets better, and the share never served."""
        while len(self._runs) < min(n, self.most):
            self._runs.append(
                self._driver.unfinished(len(self._runs), self._label) or Unfinished(0.0, 0.0)
            )
        shifts, shares = np.array(self._runs[:n]).T
        return shifts * self._sign, shares


def check_left_waiting(study: Study, selection: Selection) -> None:
    """Whether counting those left waiting would put a rival clearly ahead of the winner."""
    table, best = study.table, selection.best
    winner, n = _Followed(study, best), 1
    for place, (i, lead) in enumerate(nearest_rivals(study, best, _MOST_RIVALS)):
        needed = max(lead, (selection.delta or 0) / 2)
        # Beyond the nearest rival, go on only while the winner's own loss could close the gap.
        if place and not _may_matter(winner.first(n), needed):
            return
        rival, n = _Followed(study, i), 1
        while n < _MOST_RUNS and any(
            _may_matter(each.first(n), needed) for each in (winner, rival)
        ):
            n += 1
        (ours, our_share), (theirs, their_share) = winner.first(n), rival.first(n)
        gain, error = _mean(theirs) - _mean(ours), _error_of_difference(theirs, ours, study.crn)
        names = [table.names[best], table.names[i]]
        if gain > needed and gain > 2 * error:
            changes = [f"{_mean(x) * table.observations.sign + 0.0:.3g}" for x in (ours, theirs)]
            evidence = (
                "The metric leaves out those who are still waiting when a run ends. Serving and "
                f'counting them changes it by about {changes[0]} for "{names[0]}" and '
                f'{changes[1]} for "{names[1]}", which could change the answer.'
            )
            study.warn(Doubt("left-waiting", names, evidence, USE_SPANS, voids_guarantee=True))
            return
        if our_share.mean() > their_share.mean() + _STRANDED:
            evidence = (
                f'In "{names[0]}", about {our_share.mean():.0%} of the entities are never served, '
                "and the metric leaves them out."
            )
            fix = f"Look for a deadlock, or for something that ran out. {USE_SPANS}"
            study.warn(Doubt("left-waiting", names[:1], evidence, fix, voids_guarantee=True))
            return


def _may_matter(runs: tuple[Floats, Floats], needed: float) -> bool:
    """After one run, a tenth of what is ``needed`` is enough to go on; after ten, all of it."""
    shifts, shares = runs
    allowance = min(len(shifts) / _USUAL_RUNS, 1)
    known = np.abs(shifts[~np.isnan(shifts)])
    if not len(known):
        return len(shifts) < 3
    return bool(known.max() > needed * allowance or shares.mean() > _STRANDED * allowance)


def _mean(shifts: Floats) -> float:
    known = shifts[~np.isnan(shifts)]
    return float(known.mean()) if len(known) else 0.0


def _error_of_difference(one: Floats, other: Floats, paired: bool) -> float:
    n = min(len(one), len(other))
    samples = [x[~np.isnan(x)] for x in ([one[:n] - other[:n]] if paired else [one, other])]
    return math.sqrt(sum(x.var(ddof=1) / len(x) for x in samples if len(x) > 1))


def left_out(
    study: Study, i: int, needed: float, limit: Limit | None = None
) -> tuple[float, float]:
    """For one system: the shift in its metric if it is over ``needed``, and the share never served.

    Each is 0 if it is too small to matter. A positive shift is for the better.
    """
    system, n = _Followed(study, i, limit), 1
    while n < _MOST_RUNS and _may_matter(system.first(n), needed):
        n += 1
    shifts, shares = system.first(n)
    shift, error = _mean(shifts), _error_of_difference(shifts, np.zeros(len(shifts)), True)
    share = float(shares.mean())
    return shift * (abs(shift) > max(needed, 2 * error)), share * (share > _STRANDED)
