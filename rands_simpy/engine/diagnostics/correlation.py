"""Consecutive observations that are not independent."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics.selection import most_sampled
from rands_simpy.engine.study import Study
from rands_simpy.procedures._guarantee import Assumption

_LEVEL = 0.01
_HARMLESS_CORRELATION = 0.2
_ENOUGH_TO_TELL = 100  # observations, below which correlation cannot be ruled out
_ENOUGH_RAW_VALUES = 250  # used; a run is then looked at value by value for four times as many
# A batch is too short below this many times the span over which the values stay correlated.
# Neighbouring batch means then have a correlation of about 1/3.
_SHORT_BATCH = 2
_BATCH_IT = (
    'Use SteadyState(batch_size="auto"), or a procedure for correlated output such as KNPlus.'
)
_BATCH_MORE = (
    'Use larger batches (batch_size="auto"), a longer warm-up, or a procedure for correlated '
    "output such as KNPlus."
)
_ONE_ROW_TO_A_RUN = (
    "If several rows come from the same replication, average them into one. If all come from one "
    "long run, use a procedure for correlated output such as KNPlus."
)


def correlations(series: Mapping[str, Floats], *, crn: bool, recorded: bool) -> dict[str, float]:
    """The lag-1 correlation of each series in which it is both significant and harmful."""
    if not series:
        return {}
    from rands_simpy.analysis._independence import serial_correlation, von_neumann

    tests = {name: von_neumann(values) for name, values in series.items()}
    level = _LEVEL / (10 if recorded else 2)  # recorded rows are usually replications
    scores = [-NormalDist().inv_cdf(min(max(t.p_value, 1e-12), 1 - 1e-12)) for t in tests.values()]
    pooled = float(np.mean(scores)) * (1 if crn else math.sqrt(len(scores)))
    together = NormalDist().cdf(-pooled) < level
    found = {
        name: serial_correlation(series[name])
        for name, test in tests.items()
        if together or test.p_value < level / len(tests)
    }
    return {name: size for name, size in found.items() if size > _HARMLESS_CORRELATION}


def rows_to_test(study: Study, counts: Ints) -> Ints:
    """``counts``, but all the rows of recorded output: the first few may show no correlation."""
    return np.where(study.table.is_recorded, study.table.available, counts)


def correlated(study: Study, counts: Ints) -> Doubt | None:
    recorded = bool(study.table.is_recorded.all())
    series = most_sampled(study, rows_to_test(study, counts), 8)
    found = correlations(series, crn=study.crn, recorded=recorded)
    if not found:
        return None
    flagged, worst = list(found), max(found.values())
    return Doubt(
        "correlated",
        flagged,
        f"Consecutive observations of {listed(flagged)} are correlated (up to {worst:.2f}), and "
        "the procedure needs them independent.",
        _ONE_ROW_TO_A_RUN if recorded else _BATCH_MORE,
        voids_guarantee=True,
    )


def check_batches(study: Study, best: int, further: Mapping[int, Floats]) -> None:
    """A run's consecutive values are correlated, unless there is evidence that they are not.

    A few observations cannot give that evidence, so the winner's raw values in ``further`` are
    tested instead.
    """
    table = study.table
    by_hand = _batched_by_hand(study)
    if not by_hand or (count := int(table.used.max())) >= _ENOUGH_TO_TELL:
        return
    raw, size = further.get(best), table.batch_size(best)
    if doubt := unbatched([table.names[i] for i in by_hand], smallest_batch(study), count):
        study.warn(doubt)
    elif raw is not None and best in by_hand and size < _SHORT_BATCH * (memory := _memory(raw)):
        evidence = (
            f"The observations must be independent, and {count} of them are too few to tell. But "
            f'looked at value by value, "{table.names[best]}" stays correlated over '
            f"{memory / size:.2g} observations or more."
        )
        study.warn(
            Doubt("correlated", [table.names[best]], evidence, _BATCH_IT, voids_guarantee=True)
        )
    else:
        study.notes.append((Assumption.FEW_BATCHES, {"batches": count}))


def _batched_by_hand(study: Study) -> list[int]:
    table = study.table
    runs = np.flatnonzero(table.is_long_run).tolist()
    return [i for i in runs if getattr(table.drivers[i].design, "batch_size", 1) != "auto"]


def smallest_batch(study: Study) -> int | None:
    """Of those that the user chose for a long run's recorded values."""
    table = study.table
    sizes = (table.batch_size(i) for i in _batched_by_hand(study) if not table.has_windows(i))
    return min(sizes, default=None)


def unbatched(names: Sequence[str], size: int | None, count: int) -> Doubt | None:
    """The doubt about so few batches, of so few values, that no test could find them correlated."""
    if size is None or count >= _ENOUGH_TO_TELL or size * count >= _ENOUGH_RAW_VALUES:
        return None
    what = "single values" if size == 1 else f"means of only {size:,} values"
    evidence = (
        f"The observations are {what} from one long run, which are usually correlated, and "
        f"{count} of them are too few to tell."
    )
    return Doubt("unbatched", names, evidence, _BATCH_IT, voids_guarantee=True)


def _memory(raw: Floats) -> float:
    from rands_simpy.procedures.steady_state.correlation_time import memories

    return float(memories([raw])[0])
