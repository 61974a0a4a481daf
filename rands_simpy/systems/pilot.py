"""Pilot runs, on streams of their own, that settle a design's "auto" fields."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._trend import drifts
from rands_simpy.systems.designs import SteadyState, window_length
from rands_simpy.systems.randomness import global_generators, seeds
from rands_simpy.systems.source import Block, Fault
from rands_simpy.systems.steady_state.cycles import cycle_advice, find_cycle, look_for_cycle
from rands_simpy.systems.steady_state.trace import Trace

_WINDOWS = 500
_FEWEST_WINDOWS = 100
_REPLICATIONS = (10, 40)  # the second number is tried if the first shows no settling
_RECORDED_LENGTHS = (20_000, 80_000, 320_000, 1_280_000)
_WINDOW_LENGTHS = (1_000, 4_000, 16_000, 64_000, 256_000)
_CYCLE_LENGTHS = (100, 400, 1_600, 6_400)
_SHORTEST_EMPTY_START = {True: 5, False: 50}  # time windows, or else recorded values
_MARGIN = 2  # MSER cuts where the pilot's noise hides the bias, and a study has less noise
_FEWEST_BATCHES = 20  # a batch size is trusted only if the pilot holds this many batches


def _unsettled(evidence: str, reason: str) -> Fault:
    return Fault(
        f"never settled in a pilot of {evidence}, so no warm-up was chosen. {reason} An "
        "overloaded system has no steady state. If this one is only slow to settle, give "
        "warmup a number.",
        "never-settled",
    )


class Windows(NamedTuple):
    """One run's metric and levels, in consecutive time windows."""

    values: list[float]
    levels: dict[str, list[float]]


def replication_warmup(
    windows_of: Callable[[bytes, Sequence[float]], Windows], until: float, seed: int, block: Block
) -> tuple[float, int]:
    """The warm-up for runs of length ``until``, and the number of runs it took to find.

    As in Welch's method, the output is followed through time windows and averaged over runs.
    """
    from rands_simpy import analysis

    edges = np.linspace(0, until, _WINDOWS + 1)
    runs: list[Windows] = []
    for wanted in _REPLICATIONS:
        while len(runs) < wanted:
            block.check_pilot_time()
            key = seeds.run_key(seed, f"pilot {len(runs)}")
            global_generators.seed(key)
            runs.append(windows_of(key, edges[1:].tolist()))
        means = _averaged([run.values for run in runs])
        filled = np.isfinite(means)
        if filled.sum() < _FEWEST_WINDOWS:
            reason = f"Only {filled.sum()} of its {_WINDOWS} time windows had a value."
            continue
        found = analysis.find_warmup(means[filled])
        if found.observations is not None:
            starts = edges[:-1][filled]
            cut = starts[found.observations] if found.observations else 0
            warmup = float(max(cut, min(_MARGIN * cut, until / 2)))
            names = {name: None for run in runs for name in run.levels}
            unset = [0.0] * _WINDOWS
            levels = {n: _averaged([run.levels.get(n, unset) for run in runs]) for n in names}
            empty = starts[_constant_start(means[filled], _SHORTEST_EMPTY_START[True])]
            later = _later_cut(warmup, empty, levels, edges, block)
            return max(warmup, min(later, until / 2)), len(runs)
        reason = found.reason
    raise _unsettled(f"{len(runs)} runs of length {until:g}", reason)


def _averaged(rows: list[list[float]]) -> Floats:
    """The mean of each column's finite values, or NaN."""
    table = np.array(rows)
    finite = np.isfinite(table)
    counts = finite.sum(axis=0)
    means: Floats = np.sum(table, axis=0, where=finite) / np.where(counts, counts, np.nan)
    return means


def _constant_start(values: Floats, shortest: int) -> int:
    """How long the metric stays at its first value, as waits stay 0 until the servers fill."""
    length = int((values != values[0]).argmax())
    return length if length >= shortest else 0


def _later_cut(
    warmup: float, empty_until: float, levels: Mapping[str, Floats], edges: Floats, block: Block
) -> float:
    """Find a longer warm-up if the system is still filling when ``warmup`` ends, or else 0.

    The marginal standard error rule (MSER) alone would keep a start of zeros, since that makes the
    variance look small. A level is still filling if it is outside the range that it keeps in the
    pilot's second half. It has then settled when it first reaches its median there.
    """
    cuts = [empty_until] if empty_until > warmup else []
    for name, level in levels.items():
        starts, level = edges[:-1][np.isfinite(level)], level[np.isfinite(level)]
        if len(level) < _FEWEST_WINDOWS:
            continue
        late, now = (
            level[len(level) // 2 :],
            min(int(np.searchsorted(starts, warmup)), len(level) - 1),
        )
        slack = 1e-9 * np.abs(late).max()
        if late.min() - slack <= level[now] <= late.max() + slack:
            continue
        if drifts(late):
            way = "rising" if late[-1] > late[0] else "falling"
            block.doubt_if_used(
                0,
                "level-unsettled",
                f'has a level, "{name}", that was still {way} at the end of the pilot for '
                'warmup="auto", so no warm-up reaches a steady state.',
                "Check that capacity exceeds demand. If it does, lengthen the run, or give warmup "
                "a number.",
            )
            continue
        side = np.sign(level[now:] - np.median(late))
        cuts.append(starts[now + (side != side[0]).argmax()])
    return _MARGIN * float(max(cuts, default=0))


def steady_tuning(
    trace: Trace, extend: Callable[[int], None], design: SteadyState, block: Block
) -> tuple[dict[str, float], int]:
    """The warm-up and batch size, whichever are "auto", and the raw values that it took.

    ``extend(n)`` runs the pilot until ``trace`` has n values. If it shows a cycle that the design
    does not know of, the cycle's length and its number of values are given too.
    """
    windows = window_length(design) is not None
    lengths = _CYCLE_LENGTHS if design.cycle else _WINDOW_LENGTHS if windows else _RECORDED_LENGTHS
    try:
        tuned = _tuned(trace, extend, lengths, design, block)
    except Fault as fault:
        if design.cycle or not len(trace) or (cycle := find_cycle(trace)) is None:
            raise
        raise Fault(f"{fault} {cycle_advice(cycle.length)}", fault.code) from None
    used = len(trace)
    if not design.cycle:
        with suppress(Exception):  # this looks further than the study may ever go
            if (cycle := look_for_cycle(trace, extend, 16 * lengths[0])) is not None:
                tuned |= {"cycle": cycle.length, "values_per_cycle": cycle.values}
    return tuned, used


def _tuned(
    trace: Trace,
    extend: Callable[[int], None],
    lengths: Sequence[int],
    design: SteadyState,
    block: Block,
) -> dict[str, float]:
    from rands_simpy import analysis

    for length in lengths:
        if length == lengths[-1] and analysis.find_warmup(trace.values).observations is None:
            break  # the longest pilot is only for a series that has settled
        extend(length)
        values, tuned, cut = trace.values, dict[str, float](), 0
        if design.warmup == "auto":
            found = analysis.find_warmup(values)
            if found.observations is None:
                fault = _unsettled(f"{length:,} values", found.reason)
                continue
            cut = found.observations
        if design.batch_size == "auto":
            tuned["batch_size"] = analysis.choose_batch_size(values[cut:])
            if tuned["batch_size"] * _FEWEST_BATCHES > length - cut:
                fault = Fault(
                    f"stayed correlated over a pilot of {length:,} values, so no batch size was "
                    "chosen. It may be overloaded. If it is not, give batch_size a number."
                )
                continue
        if design.warmup == "auto":
            times = trace.times
            warmup = _MARGIN * float(times[-(-cut // trace.stride)])
            empty = _constant_start(values, _SHORTEST_EMPTY_START[trace.stride == 1])
            later = _later_cut(
                warmup, times[-(-empty // trace.stride)], trace.levels(), times, block
            )
            tuned = {"warmup": max(warmup, min(later, float(times[-1]))), **tuned}
        return tuned
    raise fault
