"""How often each interval covers a known answer, and how the warm-up methods behave.

Usage: python benchmarks/interval_coverage.py [trials]
"""

import sys
import warnings
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np
from _measure import print_table
from scipy.signal import lfilter

from rands_simpy import analysis as an


class Autoregression:
    """AR(1) with mean 0 and variance 1. A cold start is three deviations low."""

    mean, length, target = 0.0, 20_000, {"half_width": 0.05}

    def __init__(self, phi):
        self.phi, self.name = phi, f"AR(1) {phi}"
        self.quantile = NormalDist().inv_cdf(0.9)

    def start(self, rng, cold):
        return -3.0 if cold else rng.standard_normal()

    def after(self, last, rng, n):
        noise = np.sqrt(1 - self.phi**2) * rng.standard_normal(n)
        return lfilter([1], [1, -self.phi], noise, zi=[self.phi * last])[0]


class Queue:
    """M/M/1 waits in queue with service rate 1, by Lindley's recursion. A cold start is empty."""

    length = 100_000

    def __init__(self, load):
        self.load, self.name = load, f"M/M/1 {load}"
        if load < 1:
            self.mean, self.quantile = load / (1 - load), np.log(10 * load) / (1 - load)
            self.target = {"relative_half_width": 0.075}

    def start(self, rng, cold):
        return 0.0 if cold or rng.random() > self.load else rng.exponential(1 / (1 - self.load))

    def after(self, last, rng, n):
        walk = last + np.cumsum(rng.exponential(1, n) - rng.exponential(1 / self.load, n))
        return walk - np.minimum(np.minimum.accumulate(walk), 0)


class Run:
    """One sample path: call it for the next n observations."""

    def __init__(self, process, rng, cold=False):
        self.process, self.rng, self.last = process, rng, process.start(rng, cold)

    def __call__(self, n):
        values = self.process.after(self.last, self.rng, n)
        self.last = values[-1]
        return values


PROCESSES = [Autoregression(0.9), Queue(0.8), Queue(0.9)]
NAMES = [process.name for process in PROCESSES]
ESTIMATORS = [
    an.BatchMeans(),
    an.SpacedBatchMeans(),
    an.OverlappingBatchMeans(),
    *(
        kind(weight=weight, overlapping=overlapping)
        for kind, last in ((an.Area, "cosine"), (an.CramerVonMises, "quartic"))
        for overlapping in (False, True)
        for weight in ("constant", "quadratic", last)
    ),
    an.LpNorm(),
    an.OrthonormalArea(),
    an.PolynomialArea(),
    *(an.BatchMeansPlusArea(weight=weight) for weight in ("constant", "quadratic", "cosine")),
]


def or_refused(method, *arguments):
    """A refusal counts as a miss with a caution, and has no width."""
    try:
        return method(*arguments)
    except ValueError as error:
        return an.Interval(np.nan, np.nan, np.nan, 0.05, "refused", 0, cautions=(str(error),))


def one_run(process, rng):
    """(method, interval, truth) for every interval from one stationary run."""
    x = Run(process, rng)(process.length)
    yield "`mean_interval(x)`", an.mean_interval(x), process.mean
    for estimator in ESTIMATORS:
        yield estimator.name, or_refused(an.mean_interval, x, estimator), process.mean
    for rule in ("fnb", "sqrt", "mse"):
        estimator = an.BatchMeans(an.choose_batch_size(x, rule=rule))
        yield f'batch means, rule "{rule}"', an.mean_interval(x, estimator), process.mean
    for rule in ("lbatch", "abatch"):
        yield rule.upper(), an.batch_reviews(x, rule=rule).interval, process.mean
    yield "`quantile_interval(x, 0.9)`", an.quantile_interval(x, 0.9), process.quantile
    yield "misuse: `replication_interval(x)`", an.replication_interval(x), process.mean
    if isinstance(process, Queue):
        for method in ("classical", "jackknife"):
            interval = an.regenerative_interval(x, x == 0, method=method)
            yield f"regenerative, {method}", interval, process.mean


def short_runs(process, rng):
    x = Run(process, rng)(20_000)
    for n in (200, 1000, 5000, 20_000):
        yield f"n = {n:,}", an.mean_interval(x[:n]), process.mean


def cold_start(process, rng):
    def after_warmup(x, pilot):
        found = an.find_warmup(pilot)
        if not found.settled:
            raise ValueError(found.reason)
        return an.mean_interval(x[found.observations :])

    x, pilot = (Run(process, rng, cold=True)(process.length) for _ in range(2))
    yield "nothing deleted", an.mean_interval(x), process.mean
    yield "`find_warmup` on the same run", or_refused(after_warmup, x, x), process.mean
    yield "`find_warmup` on a pilot run", or_refused(after_warmup, x, pilot), process.mean


def replications(process, rng):
    """The same number of observations as one run, in 20 runs."""
    n, mean = process.length // 20, process.mean
    cold = [Run(process, rng, cold=True)(n) for _ in range(20)]
    yield "`deletion_interval`, no deletion", an.deletion_interval(cold, 0), mean
    yield "`deletion_interval`, a tenth deleted", an.deletion_interval(cold, n // 10), mean
    # The rival is the same process at a gentler setting, driven by the same random numbers.
    rival = Queue(process.load - 0.1) if isinstance(process, Queue) else Autoregression(0.8)
    seeds = rng.integers(2**63, size=20)
    x, y = (
        [Run(system, np.random.default_rng(seed))(n).mean() for seed in seeds]
        for system in (process, rival)
    )
    yield "`replication_interval`", an.replication_interval(x), mean
    yield "`difference_interval`", an.difference_interval(x, y), mean - rival.mean
    joint = an.joint_intervals({"x": x, "y": y}, an.replication_interval)
    yield "`joint_intervals`, both of two", joint["x"], mean if rival.mean in joint["y"] else np.nan
    draws = [process.start(rng, cold=False) for _ in range(200)]
    interval = an.replication_quantile_interval(draws, 0.9)
    yield "`replication_quantile_interval`, 200 values", interval, process.quantile


def until_precise(process, rng):
    def run_means(k):
        return [Run(process, rng)(1000).mean() for _ in range(k)]

    yield "`asap3`, no target", an.asap3(Run(process, rng, cold=True)), process.mean
    yield "`asap3`", an.asap3(Run(process, rng, cold=True), **process.target), process.mean
    for n0 in (10, 30):
        interval = an.replicate_until(run_means, n0=n0, **process.target)
        interval = replace(interval, observations=1000 * interval.observations)
        yield f"`replicate_until`, n0 = {n0}", interval, process.mean


def coverage_table(study, trials, extra=None):
    cells = {}
    for place, process in enumerate(PROCESSES):
        rng, found = np.random.default_rng(place), {}
        for _ in range(trials):
            for name, one, truth in study(process, rng):
                row = (truth in one, one.half_width, bool(one.cautions), one.observations)
                found.setdefault(name, []).append(row)
        for name, rows in found.items():
            covered, half, cautioned, used = np.nanmean(rows, axis=0)
            share = f"{covered:.3f}"
            share = f"**{share}**" if float(share) < 0.93 else share
            more = {"cautioned": f" / {cautioned:.1%}", "used": f" / {used:,.0f}"}.get(extra, "")
            cells.setdefault(name, {})[process.name] = f"{share} / {half:#.3g}{more}"
    print(f"{study.__name__}: coverage / mean half-width{f' / {extra}' if extra else ''}\n")
    rows = ([name, *(row.get(column, "-") for column in NAMES)] for name, row in cells.items())
    print_table(["method", *NAMES], rows)


def settling_table(trials):
    rng, lengths, rows = np.random.default_rng(3), (1000, 5000, 20_000, 100_000), []
    for queue in map(Queue, (0.8, 0.9, 1.0, 1.02, 1.1)):
        runs = (Run(queue, rng, cold=True)(lengths[-1]) for _ in range(trials))
        unsettled = [[not an.find_warmup(x[:n]).settled for n in lengths] for x in runs]
        rows.append([queue.name, *(f"{share:.3f}" for share in np.mean(unsettled, axis=0))])
    print("find_warmup: share of runs reported as not settled\n")
    print_table(["process", *(f"n = {n:,}" for n in lengths)], rows)


def bias_table(trials):
    rng, rows = np.random.default_rng(4), []
    runs = [Run(Autoregression(0.9), rng)(4000) for _ in range(trials)]
    drift = -3 * np.exp(-np.arange(1, 4001) / 200)
    directed = ("schruben-singh-tierney", "schruben", "maximum", "batch-means+maximum")
    for method in (*directed, "batch-means", "area", "batch-means+area"):
        start = "low" if method in directed else "either"
        test = partial(an.initial_bias, method=method, start=start)
        rates = [np.mean([test(x + bias).p_value < 0.05 for x in runs]) for bias in (0, drift)]
        rows.append([method, *(f"{rate:.3f}" for rate in rates)])
    print("initial_bias: share rejected at level 0.05\n")
    print_table(["method", "no bias", "bias"], rows)


def main(trials=2000):
    warnings.simplefilter("ignore")
    coverage_table(one_run, trials, "cautioned")
    coverage_table(short_runs, trials, "cautioned")
    coverage_table(cold_start, trials)
    coverage_table(replications, trials)
    coverage_table(until_precise, trials, "used")
    settling_table(trials)
    bias_table(trials)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
