"""MSS written straight from Hong and Nelson (2003, section 2), with no code of the package.

It is an independent check of the cells of hong_nelson.py that differ from the paper's.
Usage: python benchmarks/hong_nelson_mss.py [macroreplications]
"""

import math
import sys

import numpy as np
from _measure import print_table

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
N0, DELTA, ALPHA = 10, 1 / math.sqrt(10), 0.05


def mss(means, draw, delta):
    """Whether it is right, its samples and switches, and whether stage 1 began with no switch."""
    k, slope = len(means), delta / 2
    first = np.array([draw(i, N0) for i in range(k)])
    eta = (2 - 2 * (1 - ALPHA) ** (1 / (k - 1))) ** (-2 / (N0 - 1)) - 1
    a = (N0 - 1) * (first[:, None] - first).var(axis=2, ddof=1) / (4 * (delta - slope)) * eta
    z = first.sum(axis=1)[:, None] - first.sum(axis=1)
    kept = (z >= np.minimum(0, N0 * slope - a)).all(axis=1)
    best, *rivals = (i for i in np.argsort(-first.mean(axis=1)) if kept[i])
    stayed = bool(rivals) and best == k - 1
    samples, switches, held, new = k * N0, k + bool(rivals) - stayed, np.empty(0), True
    for place, rival in enumerate(rivals):
        if new:
            size = max(math.ceil(a[best, rivals[place:]].max() / slope) - N0, 1)
            more = max(size - len(held), 0)
            held, samples = np.append(held, draw(best, more)), samples + more
        theirs = draw(rival, len(held))
        path = z[best, rival] + np.cumsum(held.mean() - theirs)
        bound = np.maximum(a[best, rival] - slope * (N0 + 1 + np.arange(len(path))), 0)
        r = int((abs(path) >= bound).argmax()) + 1
        samples, switches, new = samples + r, switches + 1, path[r - 1] < 0
        if new:
            best, held = rival, theirs[:r]
    return best == means.argmax(), samples, switches, switches + stayed


def lognormal(rng, skewness):
    """Mean 0 and variance 1; mirrored if ``skewness`` is negative."""
    v = 2 * math.sinh(math.asinh(skewness / 2) / 3)
    s = math.sqrt(math.log1p(v * v))
    return lambda size: (rng.lognormal(-s * s / 2, s, size) - 1) / v


def inventory_costs(rng, s, S, n=500_000):
    """The cost per period of n replications at once."""
    level, cost = np.full(n, S), np.zeros(n)
    for _ in range(30):
        cost += (level < s) * (32 + 3 * (S - level))
        level = np.where(level < s, S, level) - rng.poisson(25, n)
        cost += np.maximum(level, -5 * level)
    return cost / 30


def shifted(means, noise):
    return means, lambda i, n: means[i] + noise(n), DELTA


def averages(problem, *decimals):
    runs = np.array([mss(*problem) for _ in range(RUNS)], dtype=float)
    pairs = zip(runs.mean(axis=0), runs.std(axis=0) / math.sqrt(RUNS), decimals, strict=False)
    return [f"{mean:,.{d}f} ({se:.{d}f})" for mean, se, d in pairs]


def main():
    rng = np.random.default_rng(1)

    def slippage(k):
        return DELTA * (np.arange(k) == k - 1)

    print(f"{RUNS:,} macroreplications, with standard errors in brackets.\n")
    policies = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
    pools = -np.array([inventory_costs(rng, *policy) for policy in policies])
    problems = {
        "SC": shifted(slippage(10), rng.standard_normal),
        "MIM": shifted(DELTA * np.arange(10), rng.standard_normal),
        "inventory": (pools.mean(axis=1), lambda i, n: rng.choice(pools[i], n), 1),
    }
    print_table(
        ["problem", "PCS", "samples", "switches", "switches if stage 1 always starts with one"],
        ([name, *averages(problem, 3, 0, 2, 2)] for name, problem in problems.items()),
    )
    print_table(
        ["skewness", "k = 2", "k = 5", "k = 10"],
        (
            [s, *(averages(shifted(slippage(k), lognormal(rng, s)), 3)[0] for k in (2, 5, 10))]
            for s in (6.2, -6.2)
        ),
    )


if __name__ == "__main__":
    main()
