"""KN, KT and GSP on the 3,249 flow lines, and how KT and GSP grow to 100,000 systems.

Usage: python benchmarks/large_k.py [flow-line | kt | gsp]
Each part takes a minute or several. It exits with 1 if a selected line is not within delta of the
optimum, or if KT on 100,000 systems takes 2 GB or more than 13 times its time on 10,000.
"""

import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from _measure import print_table

import rands_simpy as rs
from rands_simpy.procedures import GSP, KT

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from exact_answers import flow_line_throughput

OPTIMUM = flow_line_throughput(6, 7, 7, 12, 8)


def timed(systems, procedure, **options):
    """The result, and the processor's seconds, which other work on the machine disturbs less."""
    start = time.process_time()
    result = rs.select(systems, procedure, goal="max", seed=1, **options)
    return result, time.process_time() - start


def flow_line(delta=0.1, n0=50):
    points = [
        (r1, r2, 20 - r1 - r2, b2, 20 - b2)
        for r1 in range(1, 19)
        for r2 in range(1, 20 - r1)
        for b2 in range(1, 20)
    ]
    lines = [rs.models.flow_line(*point) for point in points]
    rows, met = [], True
    for label, kind, crn in (
        ("KN, common random numbers", rs.KN, True),
        ("KN", rs.KN, False),
        ("KT", KT, False),
        ("GSP", GSP, False),
    ):
        result, seconds = timed(lines, kind(delta, n0=n0), crn=crn)
        point = points[result.best_index]
        gap = abs(OPTIMUM - flow_line_throughput(*point))
        met &= gap < delta
        samples = f"{result.textbook_cost.samples:,}", f"{result.cost.samples:,}"
        rows.append([label, point, f"{gap:.3f}", *samples, f"{seconds:.0f}"])
    print(f"{len(lines):,} flow lines, delta = {delta}, n0 = {n0}. The optimum is {OPTIMUM:.3f}.\n")
    header = ["procedure", "selected", "below the optimum", "samples used", "simulated", "seconds"]
    print_table(header, rows)
    return met


def slippage(kind, k):
    delta = 1 / math.sqrt(10)
    systems = rs.models.normal_systems(rs.models.slippage(k, delta))
    rs.select(systems[-100:], kind(delta), goal="max", seed=1)  # imports are not part of the time
    result, seconds = timed(systems, kind(delta))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on macOS, else KiB
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return result.best_index == k - 1, result.counts.mean(), seconds, gigabytes


def growth(kind):
    """The small study runs before and after the large one, in case the machine's speed drifts."""
    sizes = 10_000, 100_000, 10_000
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh:  # each has its own peak
        runs = list(fresh.map(partial(slippage, kind), sizes))
    *_, seconds, peaks = zip(*runs, strict=True)
    ratio = 2 * seconds[1] / (seconds[0] + seconds[2])
    print(f"{kind.__name__} on normal samplers in slippage, sigma = 1, delta = 1/sqrt(10).\n")
    print_table(
        ["k", "correct", "samples a system", "seconds", "peak GB"],
        (
            [f"{k:,}", "yes" if correct else "no", f"{count:.0f}", f"{taken:.1f}", f"{peak:.2f}"]
            for k, (correct, count, taken, peak) in zip(sizes, runs, strict=True)
        ),
    )
    print(f"Ten times the systems took {ratio:.1f} times as long.\n")
    return kind is GSP or (peaks[1] < 2 and ratio <= 13)


if __name__ == "__main__":
    parts = {"flow-line": flow_line, "kt": partial(growth, KT), "gsp": partial(growth, GSP)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    outcomes = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(outcomes))
