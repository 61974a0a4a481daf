"""Procedures on very many systems: flow lines with a known optimum, and growth with k.

Usage: python benchmarks/large_k.py [flow-line | lines | million-lines | anytime | kt | gsp]
Each part takes a minute or several. "lines" and "million-lines" need the ``benchmark`` extra. It
exits with 1 if a selection is not within delta of the optimum, or if a limit below is passed.
"""

import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from _measure import print_table

import rands_simpy as rs
from rands_simpy.procedures import GSP, KT

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from exact_answers import flow_line_throughput

OPTIMA = {20: (6, 7, 7, 12, 8), 50: (16, 17, 17, 29, 21), 128: (42, 43, 43, 74, 54)}
LINE_DELTA = 0.1
MOST_LINE_SAMPLES = 1_500_000  # on 57,624 lines
MOST_GIGABYTES, MOST_GROWTH = 2, 13  # for ten times the systems
MOST_SAMPLES_EACH = 16  # for Anytime on random means


def timed(systems, procedure, seed=1, **options):
    """The result, and the processor's seconds, which other work on the machine disturbs less."""
    start = time.process_time()
    result = rs.select(systems, procedure, goal="max", seed=seed, **options)
    return result, time.process_time() - start


def peak_gigabytes(who=resource.RUSAGE_SELF):
    peak = resource.getrusage(who).ru_maxrss  # bytes on macOS, else KiB
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def in_new_processes(task, arguments):
    """One after another, so that each has its own peak of memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as new:
        return list(new.map(task, arguments))


def points(total):
    """Every (r1, r2, r3, b2, b3) whose rates, and whose places, add up to ``total``."""
    return [
        (r1, r2, total - r1 - r2, b2, total - b2)
        for r1 in range(1, total - 1)
        for r2 in range(1, total - r1)
        for b2 in range(1, total)
    ]


def gap(point):
    """How far this line is below the best with the same totals."""
    return abs(flow_line_throughput(*OPTIMA[sum(point[:3])]) - flow_line_throughput(*point))


def flow_line(n0=50):
    every = points(20)
    lines, rows, met = [rs.models.flow_line(*point) for point in every], [], True
    for label, procedure, crn in (
        ("Anytime, common random numbers", rs.Anytime(LINE_DELTA), True),
        ("KN, common random numbers", rs.KN(LINE_DELTA, n0=n0), True),
        ("KN", rs.KN(LINE_DELTA, n0=n0), False),
        ("KT", KT(LINE_DELTA, n0=n0), False),
        ("GSP", GSP(LINE_DELTA, n0=n0), False),
    ):
        result, seconds = timed(lines, procedure, crn=crn)
        point = every[result.best_index]
        met &= gap(point) < LINE_DELTA
        samples = f"{result.textbook_cost.samples:,}", f"{result.cost.samples:,}"
        rows.append([label, point, f"{gap(point):.3f}", *samples, f"{seconds:.0f}"])
    print(f"{len(lines):,} flow lines, delta = {LINE_DELTA}.\n")
    header = ["procedure", "selected", "below the optimum", "samples used", "simulated", "seconds"]
    print_table(header, rows)
    return met


def compiled_lines(total, workers, seed):
    """The sampler makes whole blocks, so its replications are more than the study's samples."""
    import _flow_line

    _flow_line.check_against_ready_model()
    every, start = points(total), time.perf_counter()
    lines = map(_flow_line.compiled_line, every)
    result, _ = timed(lines, rs.Anytime(LINE_DELTA), seed, workers=workers)
    seconds, peak = time.perf_counter() - start, peak_gigabytes()
    rounding = int((-result.counts % _flow_line.BLOCK).sum())
    point, samples = every[result.best_index], result.cost.samples
    cells = [f"{len(every):,}", seed, workers, point, f"{gap(point):.3f}", f"{samples:,}"]
    cells += [f"{samples + rounding:,}", f"{seconds:.0f}", f"{peak:.2f}"]
    return cells, gap(point) < LINE_DELTA, samples + rounding


def many_lines(total, workers, seeds, most_samples=math.inf):
    runs = in_new_processes(partial(compiled_lines, total, workers), seeds)
    header = ["lines", "seed", "workers", "selected", "below the optimum", "samples"]
    print_table([*header, "in whole blocks", "seconds", "peak GB"], (row for row, *_ in runs))
    return all(is_near and samples <= most_samples for _, is_near, samples in runs)


def normal_study(kind, k):
    """Anytime gets random means, and the others slippage."""
    if kind is rs.Anytime:
        delta, means = 0.3, np.random.default_rng(1).normal(size=k)
    else:
        delta = 1 / math.sqrt(10)
        means = np.array(rs.models.slippage(k, delta))
    timed(rs.models.normal_systems(means[-300:]), kind(delta))  # imports are not part of the time
    result, seconds = timed(rs.models.normal_systems(means), kind(delta))
    behind = (means.max() - means[result.best_index]) / delta
    return behind, result.cost.samples / k, seconds, peak_gigabytes()


def growth(kind, k):
    """The small study runs before and after the large one, in case the machine's speed drifts."""
    sizes = k // 10, k, k // 10
    runs = in_new_processes(partial(normal_study, kind), sizes)
    behind, samples, seconds, peaks = zip(*runs, strict=True)
    ratio = 2 * seconds[1] / (seconds[0] + seconds[2])
    print(f"{kind.__name__} on normal samplers with sigma = 1.\n")
    print_table(
        ["k", "behind the best, in deltas", "samples a system", "seconds", "peak GB"],
        (
            [f"{size:,}", f"{far:.2f}", f"{count:.1f}", f"{taken:.1f}", f"{peak:.2f}"]
            for size, (far, count, taken, peak) in zip(sizes, runs, strict=True)
        ),
    )
    print(f"Ten times the systems took {ratio:.1f} times as long.\n")
    is_lean = kind is GSP or (peaks[1] < MOST_GIGABYTES and ratio <= MOST_GROWTH)
    return (
        max(behind) < 1 and is_lean and (kind is not rs.Anytime or samples[1] <= MOST_SAMPLES_EACH)
    )


if __name__ == "__main__":
    parts = {
        "flow-line": flow_line,
        "lines": partial(many_lines, 50, 1, [1, 2, 3], MOST_LINE_SAMPLES),
        "million-lines": partial(many_lines, 128, 2, [1]),
        "anytime": partial(growth, rs.Anytime, 1_000_000),
        "kt": partial(growth, KT, 100_000),
        "gsp": partial(growth, GSP, 100_000),
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    outcomes = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(outcomes))
