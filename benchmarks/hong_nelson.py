"""Tables 1 to 5 of Hong and Nelson (2003), with our figures beside theirs.

Usage: python benchmarks/hong_nelson.py [macroreplications]
It exits with 1 if a mean count is more than 5% off, or a PCS or cost more than 3 standard errors.
"""

import functools
import math
import sys
import warnings

from _measure import print_table

import rands_simpy as rs

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
THEIR_RUNS = 1000
DELTA = 1 / math.sqrt(10)
KS = (2, 5, 10)

BOUNDS = {"paulson": (0.987, 0.993, 0.995), "fabian": (0.969, 0.987, 0.995)}
COUNTS = {
    "SC": {"Rinott": (1845.2, 20.0), "KN": (977.2, 887.2), "MSS": (1950.2, 19.9)},
    "MIM": {"Rinott": (1845.2, 20.0), "KN": (426.6, 336.6), "MSS": (981.7, 18.5)},
}
SKEWED = {
    0: BOUNDS["fabian"],
    1.8: (0.970, 0.980, 0.979),
    4.0: (0.960, 0.953, 0.950),
    6.2: (0.941, 0.922, 0.926),
}
POLICIES = {
    (20, 40): 114.176,
    (20, 80): 112.742,
    (40, 60): 130.550,
    (40, 100): 130.699,
    (60, 100): 147.382,
}
INVENTORY = {
    "Rinott": (1.000, 1033.1, 10.0, 2033.1),
    "KN": (0.998, 235.7, 190.7, 19305.7),
    "MSS": (0.999, 635.0, 7.56, 1391.0),
}

misses = []


def evaluate(systems, procedures, means, goal="max"):
    return rs.evaluate(
        systems, procedures, goal=goal, true_means=means, macroreplications=RUNS, crn=False, seed=1
    )


def three(delta):
    return [rs.Rinott(delta), rs.KN(delta), rs.MSS(delta)]


def judged(text, *, within):
    if not within:
        misses.append(text)
    return text if within else f"**{text}**"


def beside_count(ours, theirs):
    off = ours.mean / theirs - 1
    return judged(f"{ours} / {theirs:,} / {off:+.1%}", within=abs(off) <= 0.05)


def beside_pcs(ours, theirs):
    """Both are estimates, so z is that of the test for two proportions."""
    pooled = (ours.mean * RUNS + theirs * THEIR_RUNS) / (RUNS + THEIR_RUNS)
    se = math.sqrt(pooled * (1 - pooled) * (1 / RUNS + 1 / THEIR_RUNS))
    z = (ours.mean - theirs) / se if se else 0.0
    return judged(f"{ours.mean:.3f} / {theirs:.3f} / {z:+.1f}", within=abs(z) <= 3)


@functools.cache
def mss_pcs(k, bound, skewness):
    means = rs.models.slippage(k, DELTA)
    if skewness:
        systems = rs.models.lognormal_systems(means, skewness=skewness)
    else:
        systems = rs.models.normal_systems(means)
    return evaluate(systems, [rs.MSS(DELTA, bound=bound)], means)["MSS"].pcs


def pcs_row(published, bound, skewness):
    pairs = zip(KS, published, strict=True)
    return [beside_pcs(mss_pcs(k, bound, skewness), theirs) for k, theirs in pairs]


def count_rows():
    for name, configuration in (("SC", rs.models.slippage), ("MIM", rs.models.monotone)):
        means = configuration(10, DELTA)
        found = evaluate(rs.models.normal_systems(means), three(DELTA), means)
        for label, (samples, switches) in COUNTS[name].items():
            cost = found[label].textbook_cost
            counts = beside_count(cost.samples, samples), beside_count(cost.switches, switches)
            yield [name, label, *counts, f"{found[label].pcs.mean:.3f}"]


def policy_rows(systems):
    for system, theirs in zip(systems, POLICIES.values(), strict=True):
        costs = system.sample(20 * RUNS)
        se = costs.std(ddof=1) / math.sqrt(len(costs))
        z = (costs.mean() - theirs) / se
        text = f"{costs.mean():.3f} ({se:.3f}) / {theirs:.3f} / {z:+.1f}"
        yield [system.name, judged(text, within=abs(z) <= 3)]


def inventory_rows(systems):
    found = evaluate(systems, three(1), POLICIES.values(), goal="min")
    for label, (pcs, *counts) in INVENTORY.items():
        cost = found[label].textbook_cost
        ours = cost.samples, cost.switches, cost.total(100)
        yield [label, beside_pcs(found[label].pcs, pcs), *map(beside_count, ours, counts)]


def main():
    warnings.simplefilter("ignore", rs.RandsWarning)  # table 3 is skewed on purpose
    by_k = [f"k = {k}" for k in KS]
    policies = [
        rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost", seed=seed)
        for seed, (s, S) in enumerate(POLICIES)
    ]
    print(f"{RUNS:,} macroreplications. Cells: ours (standard error) / theirs / difference or z.\n")
    print("Table 1: PCS of MSS\n")
    print_table(["bound", *by_k], ([b, *pcs_row(pcs, b, 0)] for b, pcs in BOUNDS.items()))
    print("Table 2: samples and switches\n")
    print_table(["means", "procedure", "samples", "switches", "our PCS"], count_rows())
    print("Table 3: PCS of MSS on lognormal output\n")
    print_table(["skewness", *by_k], ([s, *pcs_row(p, "fabian", s)] for s, p in SKEWED.items()))
    print("Table 4: inventory costs\n")
    print_table(["policy", "cost per period"], policy_rows(policies))
    print("Table 5: selecting an inventory policy\n")
    header = ["procedure", "PCS", "samples", "switches", "total cost at c = 100"]
    print_table(header, inventory_rows(policies))
    print(f"{len(misses)} figures are out of tolerance.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
