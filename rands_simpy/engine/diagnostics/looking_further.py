"""A short study of long runs cannot show that they have settled, or that its batches will do.

So a few of the runs are made again, value by value, and taken further than the study went. The
work is bounded by a count of events and not by time, so that the outcome can be repeated.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.engine.diagnostics.selection import nearest_rivals
from rands_simpy.engine.repetition import Repetition
from rands_simpy.engine.study import Study
from rands_simpy.systems import Driver
from rands_simpy.systems.source import Block

_TIMES_AS_FAR = 4
_MOST_EVENTS = 40_000  # for each system, warm-up included; about a fifth of a second
_RIVALS = 2


def look_further(study: Study, best: int, repeated: Mapping[int, Block]) -> dict[int, Floats]:
    """The raw values of the winner and, if its run was short, of its nearest rivals."""
    table, found = study.table, dict[int, Floats]()
    if not table.is_long_run[best] or best not in repeated:
        return found
    start = repeated[best]
    per_observation = start.events / len(start.values)  # too high, since it includes the warm-up
    if table.batch_size(best) == 1 and table.used[best] > _MOST_EVENTS:
        return found
    if start.events > _MOST_EVENTS and (table.has_windows(best) or per_observation > _MOST_EVENTS):
        return found
    for i in (best, *(i for i, _ in nearest_rivals(study, best, _RIVALS))):
        if table.is_long_run[i]:
            used = int(table.used[i]) * table.batch_size(i)
            found[i] = _raw_values(table.drivers[i], table.tuned.get(i), _TIMES_AS_FAR * used)
            if i == best and len(found[i]) <= used:
                break
    return found


def _raw_values(driver: Driver, tuned: Mapping[str, float] | None, most: int) -> Floats:
    parts, count, step = [], 0, 1
    with Repetition(driver.unbatched(), tuned, keeps_metrics=False) as run:
        while step > 0:
            parts.append(run.draw(count, step))
            count += len(parts[-1])
            if run.block.error is not None:
                break
            affordable = int((_MOST_EVENTS - run.block.events) * count / max(run.block.events, 1))
            step = min(
                most - count, 8 * count, max(affordable, int(run.block.events < _MOST_EVENTS))
            )
    return np.concatenate(parts)
