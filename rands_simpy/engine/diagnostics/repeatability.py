"""Whether an early observation comes out the same when the study is over."""

from __future__ import annotations

from itertools import chain

from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics.selection import used
from rands_simpy.engine.repetition import ROUNDING, first_difference, made_again
from rands_simpy.engine.study import Study
from rands_simpy.systems.source import Block

_MOST_MODELS = 3
_IF_VALUES_RECUR = 8  # observations to repeat, since one could then agree by chance
_RAW_VALUES = 64  # of a long run, whose first few often cannot vary


def check_repeats(study: Study, best: int) -> dict[int, Block]:
    """Repeat the start of the winner, and of a system of each other model.

    Returns what came out for each system that did repeat itself.
    """
    table, repeated = study.table, {}
    for i in _one_of_each_model(study, best):
        driver = table.drivers[i]
        values = used(study, i)[: _length(study, i)] * table.observations.sign
        block = made_again(driver, 0, len(values), table.tuned.get(i), study.options.executor)
        if block is None or (block.error is not None and study.options.uses_workers):
            continue  # the model may need what only the workers have
        difference = first_difference(values, block.values, tolerance=ROUNDING)
        for limit in study.limits if difference is None else ():
            first = limit.sign * study.limited(i, limit)[: len(values)]
            again = block.metrics[limit.name].values
            difference = difference or first_difference(first, again, tolerance=ROUNDING)
        if difference is None:
            repeated[i] = block
            continue
        evidence = (
            f'Run again with the same seed at the end of the study, "{driver.name}" gave other '
            f"output: {difference}. Either state leaks from one run to the next, or the model has "
            "randomness that the seed does not control."
        )
        fix = (
            "Create lists of results, counters and caches inside the model. Draw from sim.stream, "
            "the rng or seed argument, or the global generators, never from a generator that is "
            "unseeded or shared by runs. rs.check can tell which it is."
        )
        study.warn(Doubt("not-repeatable", [driver.name], evidence, fix, voids_guarantee=True))
        break
    return repeated


def _one_of_each_model(study: Study, best: int) -> list[int]:
    table, chosen = study.table, dict[str, int]()
    for i in chain([best], range(table.k)):
        if not (driver := table.drivers[i]).is_recorded:
            chosen.setdefault(driver.source.model_name, i)
        if len(chosen) == _MOST_MODELS:
            break
    return list(chosen.values())


def _length(study: Study, i: int) -> int:
    table = study.table
    first = (study.limited(i, study.limits[0]) if study.limits else used(study, i))[:10].tolist()
    n = _IF_VALUES_RECUR if len(set(first)) < len(first) else 1
    if table.is_long_run[i] and not table.has_windows(i):
        return max(n, _RAW_VALUES // table.batch_size(i))
    return n
