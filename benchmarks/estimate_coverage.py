"""How often the intervals of ``rs.estimate`` miss a known mean, and its Pareto set's error rate.

Usage: python benchmarks/estimate_coverage.py [trials]
A cell of the first two tables is: the share of trials that claim an interval and miss / the mean
number of observations / the share whose claim is withdrawn. The wide and narrow targets are the
half-widths that 60 and 300 observations would give if the variance were known.
"""

import math
import sys
import warnings

import numpy as np
from _measure import print_table
from scipy.signal import lfilter

import rands_simpy as rs

TRIALS = int(sys.argv[1]) if len(sys.argv) > 1 else 800
OUTPUTS = {  # how to draw, the mean, and the standard deviation
    "normal": (lambda rng, n: rng.normal(5, 1, n), 5, 1),
    "exponential": (lambda rng, n: rng.exponential(1, n), 1, 1),
    "lognormal, skewness 6.2": (lambda rng, n: rng.lognormal(0, 1, n), math.exp(0.5), 2.161),
    "0 or 1, chance 0.02": (lambda rng, n: rng.random(n) < 0.02, 0.02, 0.14),
    "normal, and +20 in 2%": (
        lambda rng, n: rng.normal(5, 1, n) + 20 * (rng.random(n) < 0.02),
        5.4,
        2.973,
    ),
}


def ar1(rng):
    last = rng.normal()
    while True:
        noise = rng.normal(0, math.sqrt(1 - 0.9**2), 1024)
        values = lfilter([1], [1, -0.9], noise, zi=[0.9 * last])[0]
        last = values[-1]
        yield values


def mm1(rng):
    """Waits in queue at load 0.8, from a start in steady state."""
    wait = rng.exponential(5) * (rng.random() < 0.8)
    while True:
        walk = wait + np.cumsum(rng.exponential(1, 8192) - rng.exponential(1.25, 8192))
        waits = walk - np.minimum(np.minimum.accumulate(walk), 0)
        wait = waits[-1]
        yield waits


def cell(system, mean, trials=TRIALS, **options):
    """The share that claim an interval and miss, the mean count, and the share withdrawn."""
    tables = [rs.estimate(system, seed=seed, **options) for seed in range(trials)]
    claimed = [table for table in tables if table.guaranteed]
    bounds = np.array([table.intervals["value"][0] for table in claimed]).reshape(-1, 2)
    covered = (bounds[:, 0] <= mean) & (mean <= bounds[:, 1])
    count = np.mean([table.counts[0] for table in tables])
    return f"{(~covered).sum() / trials:.3f} / {count:,.0f} / {1 - len(claimed) / trials:.0%}"


def replications():
    for name, (draw, mean, sd) in OUTPUTS.items():
        system = rs.System.from_sampler(draw)
        targets = [1.96 * sd / math.sqrt(n) for n in (60, 300)] + ["20%"]
        sequential = [cell(system, mean, precision={"value": target}) for target in targets]
        yield name, cell(system, mean, n=30), *sequential


def long_runs():
    for name, generate, mean, target in (("AR(1) 0.9", ar1, 0, 0.15), ("M/M/1 0.8", mm1, 4, "15%")):
        system, trials = rs.System.from_series(generate), TRIALS // 2
        fixed = [cell(system, mean, trials, n=n) for n in (200, 2000, 20_000)]
        yield name, *fixed, cell(system, mean, trials, precision={"value": target})


def several_systems():
    """Five systems tie on "a" and differ on "b". None is beaten on both, but only just."""

    def system(i, noise):
        def draw(rng, n):
            own = noise(rng, (n, 5))[:, i]
            return {"a": own * (1 + i), "b": rng.normal(10 * i, 1 + i / 10, n)}

        return rs.System.from_sampler(draw, name=str(i))

    for name, noise in (
        ("normal", lambda rng, size: rng.normal(0, 1, size)),
        ("exponential", lambda rng, size: rng.exponential(1, size) - 1),
    ):
        systems = [system(i, noise) for i in range(5)]
        for options in ({"n": 30}, {"n": 30, "crn": False}, {"precision": {"a": 0.6}}):
            joint = whole = 0
            for seed in range(TRIALS // 2):
                table = rs.estimate(systems, baseline=0, seed=seed, **options)
                low, high = table.differences["a"].T
                joint += ((low <= 0) & (high >= 0)).all()
                whole += len(table.pareto({"a": "min", "b": "max"})) == 5
            shares = (f"{1 - count / (TRIALS // 2):.3f}" for count in (joint, whole))
            yield name, ", ".join(f"`{key}={value}`" for key, value in options.items()), *shares


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RandsWarning)
    print_table(["output", "`n=30`", "wide target", "narrow target", "20%"], replications())
    print_table(["process", "`n=200`", "`n=2000`", "`n=20000`", "precision"], long_runs())
    print_table(["noise", "study", "any difference misses", "a member is lost"], several_systems())
