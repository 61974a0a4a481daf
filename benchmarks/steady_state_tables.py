"""Tables 1 to 3 of Benson, Goldsman and Pritchett (2006) beside ours, and PCS on harder output.

Usage: python benchmarks/steady_state_tables.py [macroreplications [part ...]]
The parts are table1, table2, table3, ar1 and mm1, which take about 15 minutes in all. A cell gives
our probability of correct selection (PCS) or samples for each system, and the paper's in round
brackets. Where our samples are more than 7% from the paper's, a check that shares no code with the
procedures follows in square brackets. It exits with 1 if ours are more than 7% from that too.
"""

import math
import sys
import warnings

import numpy as np
from _measure import print_table
from scipy import signal, stats

import rands_simpy as rs
from rands_simpy.analysis import BatchMeans, OverlappingBatchMeans
from rands_simpy.procedures import KNPlus, KNPlusPlus, RinottPlus

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
K = 6

# The paper's PCS and samples a system, for R+ and then KN+: by n0, and then by batch size.
TABLE_1 = {
    8: (0.982, 420, 0.990, 277),
    20: (0.952, 292, 0.968, 162),
    40: (0.967, 274, 0.992, 149),
    60: (0.976, 258, 0.957, 137),
    80: (0.948, 262, 0.967, 141),
    100: (0.951, 262, 0.968, 143),
    150: (0.955, 261, 0.969, 168),
    250: (0.963, 262, 0.969, 252),
    400: (1.000, 400, 1.000, 400),
}
TABLE_2 = {
    10: (0.887, 43244, 0.968, 20912),
    25: (0.940, 44861, 0.964, 22834),
    50: (0.936, 45917, 0.972, 23005),
    100: (0.952, 46825, 0.976, 25219),
    150: (0.976, 51321, 0.955, 30191),
    200: (0.956, 51826, 0.974, 29919),
    300: (0.941, 53732, 0.962, 33371),
}
TABLE_3 = {
    10: (0.951, 86819, 0.953, 41872),
    25: (0.935, 89075, 0.952, 43514),
    50: (0.944, 89861, 0.933, 42938),
    100: (0.933, 88517, 0.956, 43259),
    150: (0.944, 87038, 0.942, 42403),
    200: (0.914, 85283, 0.939, 41699),
    300: (0.916, 85254, 0.913, 42456),
    400: (0.938, 86436, 0.925, 41390),
    600: (0.928, 82064, 0.924, 40433),
}

misses = []


def evaluate(systems, procedures, means, runs, goal="max", seed=1):
    return rs.evaluate(
        systems,
        procedures,
        goal=goal,
        true_means=means,
        macroreplications=runs,
        crn=False,
        seed=seed,
    ).scores


def variance_law(estimator, n0, phi, sd):
    """The mean of the estimator on AR(1) data, and its degrees of freedom."""

    def of_mean(n):
        lags = np.arange(1, n)
        return sd**2 * (1 + 2 * np.sum((1 - lags / n) * phi**lags)) / n

    m = estimator.batch_size
    b = n0 // m
    dof = b - 1 if isinstance(estimator, BatchMeans) else 3 * (b - 1) // 2
    return m * b / (b - 1) * (of_mean(m) - of_mean(n0)), dof


def rinott_plus_by_theory(estimator, n0, delta, phi, sd):
    """E max(n0, h^2 V / delta^2), where V is chi-squared."""
    mean, dof = variance_law(estimator, n0, phi, sd)
    scale = rs.constants.rinott(K, dof, 0.95) ** 2 * mean / dof / delta**2
    return stats.chi2(dof).expect(lambda v: max(n0, scale * v))


def kn_plus_by_the_letter(estimator, n0, delta, phi, sd, runs=2000, looks=1000):
    """Section 2.2 in plain NumPy. After the first stage, long paths are drawn in strides."""
    rng, m, dof = (
        np.random.default_rng(1),
        estimator.batch_size,
        variance_law(estimator, n0, 0, 1)[1],
    )
    h2 = dof * ((2 * (1 - 0.95 ** (1 / (K - 1)))) ** (-2 / dof) - 1)
    means, spread = np.eye(K)[-1] * delta, sd * math.sqrt((1 + phi) / (1 - phi))
    total = 0
    for _ in range(runs):
        noise = rng.normal(0, sd * math.sqrt(1 - phi**2), (K, n0 + 50))
        x = signal.lfilter([1], [1, -phi], noise)[:, 50:]
        sums = np.pad(np.cumsum(x - x.mean(axis=1, keepdims=True), axis=1), ((0, 0), (1, 0)))
        batches = (sums[:, m:] - sums[:, :-m])[:, :: m if isinstance(estimator, BatchMeans) else 1]
        products = batches @ batches.T / batches.shape[1] * n0 / (m * (n0 - m))
        variances = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
        last = h2 * variances / delta**2
        stride = math.ceil(last.max() / looks)
        r = np.arange(n0, max(n0, last.max()) + 2 * stride, stride)
        steps = rng.normal(0, spread * math.sqrt(stride), (K, len(r)))
        steps[:, 0] = x.sum(axis=1)
        paths = steps.cumsum(axis=1) + means[:, None] * r
        alive = np.arange(K)
        while len(alive) > 1:
            room = np.maximum(delta / 2 * (last[np.ix_(alive, alive)][:, :, None] - r), 0)
            beaten = (paths[alive] - paths[alive, None] > room).any(axis=1)
            first = beaten.any(axis=0).argmax()
            total += r[first] * beaten[:, first].sum()
            alive, paths, r = alive[~beaten[:, first]], paths[:, first:], r[first:]
        total += r[0]
    return total / runs / K


def published_table(title, label, rows, setting, delta, phi=0.0, sd=1.0, runs=RUNS):
    means = rs.models.slippage(K, delta)
    systems = rs.models.ar1_systems(means, phi, sd) if phi else rs.models.normal_systems(means, sd)

    pooled = {RinottPlus: [], KNPlus: []}

    def row(key):
        n0, estimator = setting(key)
        yield key
        for kind, check, (pcs, samples) in (
            (RinottPlus, rinott_plus_by_theory, rows[key][:2]),
            (KNPlus, kn_plus_by_the_letter, rows[key][2:]),
        ):
            procedure = kind(delta, n0=n0, estimator=estimator)
            (score,) = evaluate(systems, procedure, means, runs, seed=key).values()
            ours, error = score.textbook_cost.samples.mean / K, score.textbook_cost.samples.se / K
            pooled[kind].append((score.pcs.mean, pcs))
            cell = f"{ours:,.0f} ± {error:,.0f} ({samples:,})"
            if abs(ours / samples - 1) > 0.07:
                truth = check(estimator, n0, delta, phi, sd)
                cell = f"**{cell}** [{truth:,.0f}]"
                if abs(ours / truth - 1) > 0.07:
                    misses.append(cell)
            yield from (f"{score.pcs.mean:.3f} ({pcs:.3f})", cell)

    print(f"{title}; {runs:,} macroreplications.\n")
    print_table([label, "R+ PCS", "R+ samples", "KN+ PCS", "KN+ samples"], map(row, rows))
    over = ["{:.3f} ({:.3f})".format(*np.mean(pairs, axis=0)) for pairs in pooled.values()]
    print("PCS over all rows: R+ {}, KN+ {}.\n".format(*over))


def table1():
    title = "Table 1: independent normal, variance 2.25"
    published_table(
        title, "n0", TABLE_1, lambda n0: (n0, BatchMeans(1)), 0.306, sd=1.5, runs=2 * RUNS
    )


def table2():
    title = "Table 2: batch means"
    published_table(title, "m", TABLE_2, lambda m: (4200, BatchMeans(m)), 0.0193, 0.22)


def table3():
    title = "Table 3: overlapping batch means"
    published_table(
        title,
        "m",
        TABLE_3,
        lambda m: (8400, OverlappingBatchMeans(m)),
        0.0136,
        0.22,
        runs=RUNS // 2,
    )


def own_table(title, systems, means, goal, delta, n0=None):
    """Each procedure with its defaults, and with a first stage of ``n0`` in four batches."""
    settings = {"defaults": {}}
    if n0:
        given = {"n0": n0, "estimator": OverlappingBatchMeans(n0 // 4)}
        settings[f"n0 = {n0:,}, OBM, m = {n0 // 4:,}"] = given
    procedures = {
        f"{kind.__name__} | {label}": kind(delta, **options)
        for label, options in settings.items()
        for kind in (RinottPlus, KNPlus, KNPlusPlus)
    }
    scores = evaluate(systems, procedures, means, 2 * RUNS, goal)
    print(f"{title}, delta = {delta:.4g}; {2 * RUNS:,} macroreplications.\n")
    print_table(
        ["procedure", "options", "PCS", "samples a system", "runs with a guarantee"],
        (
            [
                label,
                s.pcs,
                f"{s.textbook_cost.samples.mean / len(means):,.0f}",
                f"{s.guaranteed:.1%}",
            ]
            for label, s in scores.items()
        ),
    )


def ar1():
    delta = math.sqrt(19 / 1000)
    means = rs.models.slippage(5, delta)
    own_table("AR(1), phi = 0.9", rs.models.ar1_systems(means, 0.9), means, "max", delta, 1000)


def queue(mean_wait, name):
    """M/M/1 waits at arrival rate 1, started in steady state, by Lindley's recursion."""
    load = (math.sqrt(mean_wait**2 + 4 * mean_wait) - mean_wait) / 2

    def generate(rng):
        wait = rng.exponential(load / (1 - load)) * (rng.random() < load)
        while True:
            path = wait + np.cumsum(rng.exponential(load, 8192) - rng.exponential(1, 8192))
            path -= np.minimum(np.minimum.accumulate(path), 0)
            wait = path[-1]
            yield path

    return rs.System.from_series(generate, name=name)


def mm1():
    """delta is the standard error of the best queue's mean over ``length`` customers."""
    for load, length, n0 in ((0.8, 6000, 6000), (0.6, 6000, None)):
        variance = load**3 * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
        delta = math.sqrt(variance / length)
        means = [load**2 / (1 - load) + delta * (i < 4) for i in range(5)]
        systems = [queue(mean, f"queue {i + 1}") for i, mean in enumerate(means)]
        own_table(f"M/M/1, the best at load {load}", systems, means, "min", delta, n0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RandsWarning)
    parts = {part.__name__: part for part in (table1, table2, table3, ar1, mm1)}
    if not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[2:] or parts:
        parts[name]()
    sys.exit(bool(misses))
