"""KN on normal samplers in SC, beside sim-tools' KN and a literal NumPy loop; and its memory.

It needs the ``benchmark`` extra.
"""

import math
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from time import perf_counter
from unittest.mock import patch

import numpy as np
from _measure import print_table, seconds_in_turn
from sim_tools.ovs.indifference_zone import KN as TheirKN
from sim_tools.ovs.toy_models import custom_gaussian_model

import rands_simpy as rs
from rands_simpy.engine import diagnostics
from rands_simpy.engine.results import conclusion
from rands_simpy.engine.runner import SerialRunner
from rands_simpy.procedures.sequential.screening import Race
from rands_simpy.systems.adapters.arrays import _SamplerCursor

DELTA, ALPHA, N0 = 1 / math.sqrt(10), 0.05, 10
LARGE = """
import resource, time, rands_simpy as rs
began = time.perf_counter()
systems = rs.models.normal_systems(rs.models.slippage(10_000, {delta}))
result = rs.select(systems, rs.KN({delta}), goal="max", seed=1, crn=False)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def ours(means, seed, block=None):
    systems = [
        rs.System.from_sampler(lambda rng, n, m=m: rng.normal(m, 1, n), name=str(i), block=block)
        for i, m in enumerate(means)
    ]
    return rs.select(
        systems, rs.KN(DELTA, ALPHA, N0), goal="max", seed=seed, crn=False
    ).counts.sum()


def ours_in_blocks(means, seed):
    return ours(means, seed, block=256)


def sim_tools(means, seed):
    np.random.seed(seed)
    model = custom_gaussian_model(means, [1.0] * len(means))
    solver = TheirKN(model, len(means), DELTA, ALPHA, N0)
    solver.solve()
    return solver._allocations.sum()


def literal(means, seed):
    """One comparison of all the survivors with each other at every stage."""
    rng, k, means = np.random.default_rng(seed), len(means), np.array(means)
    first = rng.normal(means[:, None], 1, (k, N0))
    covariance = np.cov(first)
    variances = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
    heights = (N0 - 1) * ((2 * ALPHA / (k - 1)) ** (-2 / (N0 - 1)) - 1) * variances / (2 * DELTA)
    sums, r, samples = first.sum(axis=1), N0, k * N0
    while True:
        stays = (sums - sums[:, None] <= np.maximum(heights - r * DELTA / 2, 0)).all(axis=1)
        if not stays.all():
            sums, means, heights = sums[stays], means[stays], heights[np.ix_(stays, stays)]
        if len(sums) == 1:
            return samples
        sums += rng.normal(means)
        r, samples = r + 1, samples + len(sums)


def race(k, rival, studies):
    means, samples = rs.models.slippage(k, DELTA), {}

    def task(solve):
        return lambda: samples.update({solve: np.mean([solve(means, s) for s in range(studies)])})

    turns = np.array(seconds_in_turn(task(ours), task(rival), task(ours_in_blocks), repeats=9))
    (mine, theirs, _), (times, _, in_blocks) = (np.median(x, 1) for x in (turns, turns[1] / turns))
    return [
        f"{k:,}",
        rival.__name__.replace("_", "-"),
        f"{samples[rival]:,.0f}",
        f"{samples[ours]:,.0f}",
        f"{1e3 * theirs / studies:,.1f}",
        f"{1e3 * mine / studies:,.1f}",
        f"{times:.1f}",
        f"{in_blocks:.1f}",
    ]


def profile(k, studies):
    """The shares of a study's time. The first is fixed by the seeds, which must not change."""
    parts = {
        "stretches": (_SamplerCursor, "_draw"),
        "simulating": (SerialRunner, "supply"),
        "screening": (Race, "_screen_window"),
        "checks": (diagnostics, "check_all"),
        "result": (conclusion, "conclude"),
    }
    seconds, inside = Counter(), []

    def timing(name, function):
        def timed(*arguments):
            inside.append(0.0)
            began = perf_counter()
            found = function(*arguments)
            spent = perf_counter() - began
            seconds[name] += spent - inside.pop()
            if inside:
                inside[-1] += spent
            return found

        return timed

    with ExitStack() as stack:
        for name, (owner, attribute) in parts.items():
            stack.enter_context(
                patch.object(owner, attribute, timing(name, getattr(owner, attribute)))
            )
        for seed in range(studies):
            timing("rest", ours)(rs.models.slippage(k, DELTA), seed)
    return [k, *(f"{seconds[name] / seconds.total():.0%}" for name in [*parts, "rest"])]


def main():
    cases = (10, sim_tools, 100), (100, sim_tools, 5), (1000, literal, 3)
    print_table(
        [
            "k",
            "rival",
            "its samples",
            "our samples",
            "its ms",
            "our ms",
            "times as fast",
            "with block=256",
        ],
        (race(*case) for case in cases),
    )
    header = ["k", "seeding and drawing stretches", "booking them", "screening", "checks", "result"]
    print_table([*header, "the rest"], [profile(10, 500), profile(100, 100)])
    code = LARGE.format(delta=DELTA)
    seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"k = 10,000: {seconds:.1f} s, and a peak of {megabytes:,.0f} MB.")


if __name__ == "__main__":
    main()
