"""Pilot runs, on streams of their own, that settle a design's "auto" fields."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.source import Fault

_WINDOWS = 500
_FEWEST_WINDOWS = 100
_REPLICATIONS = (10, 40)  # the second number is tried if the first shows no settling
_RECORDED_LENGTHS = (20_000, 80_000, 320_000, 1_280_000)
_WINDOW_LENGTHS = (1_000, 4_000, 16_000, 64_000, 256_000)
_MARGIN = 2  # MSER cuts where the pilot's noise hides the bias, and a study has less noise
_FEWEST_BATCHES = 20  # a batch size is trusted only if the pilot holds this many batches


def _unsettled(evidence: str, reason: str) -> Fault:
    return Fault(
        f"never settled in a pilot of {evidence}, so no warm-up was chosen. {reason} An "
        "overloaded system has no steady state. If this one is only slow to settle, give "
        "warmup a number.",
        "never-settled",
    )


def replication_warmup(
    window_values: Callable[[bytes, Iterable[float]], list[float]], until: float, seed: int
) -> tuple[float, int]:
    """The warm-up for runs of length ``until``, and the number of runs it took to find.

    As in Welch's method, the metric is followed through time windows and averaged over runs.
    """
    from rands_simpy import analysis

    edges = np.linspace(0, until, _WINDOWS + 1)
    runs: list[list[float]] = []
    for wanted in _REPLICATIONS:
        while len(runs) < wanted:
            key = seeds.run_key(seed, f"pilot {len(runs)}")
            global_generators.seed(key)
            runs.append(window_values(key, edges[1:].tolist()))
        table = np.array(runs)
        filled = np.isfinite(table).any(axis=0)
        if filled.sum() < _FEWEST_WINDOWS:
            reason = f"Only {filled.sum()} of its {_WINDOWS} time windows had a value."
            continue
        table = table[:, filled]
        found = analysis.find_warmup(np.mean(table, axis=0, where=np.isfinite(table)))
        if found.observations is not None:
            cut = edges[:-1][filled][found.observations] if found.observations else 0
            return float(max(cut, min(_MARGIN * cut, until / 2))), len(runs)
        reason = found.reason
    raise _unsettled(f"{len(runs)} runs of length {until:g}", reason)


def steady_tuning(
    take: Callable[[int], tuple[Floats, Floats]], *, windows: bool, warmup: bool, batch_size: bool
) -> tuple[dict[str, float], int]:
    """The warm-up and batch size, whichever are asked for, and the raw values it took.

    ``take(n)`` gives the pilot's next raw values and a time by which each was complete.
    """
    from rands_simpy import analysis

    values = times = np.empty(0)
    lengths = _WINDOW_LENGTHS if windows else _RECORDED_LENGTHS
    for length in lengths:
        if length == lengths[-1] and analysis.find_warmup(values).observations is None:
            break  # the longest pilot is only for a series that has settled
        more, their_times = take(length - len(values))
        values, times = np.append(values, more), np.append(times, their_times)
        tuned: dict[str, float] = {}
        cut = 0
        if warmup:
            found = analysis.find_warmup(values)
            if found.observations is None:
                fault = _unsettled(f"{length:,} values", found.reason)
                continue
            cut = found.observations
            tuned["warmup"] = _MARGIN * float(times[cut - 1]) if cut else 0.0
        if batch_size:
            tuned["batch_size"] = analysis.choose_batch_size(values[cut:])
            if tuned["batch_size"] * _FEWEST_BATCHES > length - cut:
                fault = Fault(
                    f"stayed correlated over a pilot of {length:,} values, so no batch size was "
                    "chosen. It may be overloaded. If it is not, give batch_size a number."
                )
                continue
        return tuned, length
    raise fault
