"""Total cost of Anytime and KN with look-ahead, over the cheapest of textbook KN, MSS and Rinott.

Total cost is all samples simulated plus c times switches. Nothing here is timed.
Usage: python benchmarks/total_cost.py [main|further] [macroreplications]
"""

import math
import sys
import warnings

import numpy as np
from _measure import print_table

import rands_simpy as rs

COSTS = (1, 10, 100, 1000)
DELTA = 1 / math.sqrt(10)
POLICIES = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]


def normal(means, sd=1, delta=DELTA):
    return rs.models.normal_systems(means, sd), delta, "max"


def inventory(delta):
    policies = [{"s": s, "S": S} for s, S in POLICIES]
    return [rs.System(rs.models.inventory, p, metric="cost") for p in policies], delta, "min"


def problems(which):
    slippage, monotone = rs.models.slippage, rs.models.monotone
    if which == "main":
        return {
            "SC": normal(slippage(10, DELTA)),
            "MIM": normal(monotone(10, DELTA)),
            "inventory": inventory(1),
        }
    rising, shuffled = list(range(1, 11)), np.random.default_rng(0).permutation
    return {
        "SC, k = 2": normal(slippage(2, DELTA)),
        "MIM, k = 5": normal(monotone(5, DELTA)),
        "SC, k = 100": normal(slippage(100, DELTA)),
        "MIM, k = 100": normal(monotone(100, DELTA)),
        "MIM, best first": normal(monotone(10, DELTA)[::-1]),
        "MIM, k = 30, shuffled": normal(shuffled(monotone(30, DELTA))),
        "a hill, k = 30": normal(-(((np.arange(30) - 19) / 6) ** 2)),
        "SC, sd rising": normal(slippage(10, 10 * DELTA), rising, 10 * DELTA),
        "SC, sd falling": normal(slippage(10, DELTA), rising[::-1]),
        "MIM, sd falling": normal(monotone(10, DELTA), rising[::-1]),
        "SC, delta x 2.5": normal(slippage(10, 2.5 * DELTA), delta=2.5 * DELTA),
        "SC, delta / 15": normal(slippage(10, DELTA / 15), delta=DELTA / 15),
        "MIM, delta / 15": normal(monotone(10, DELTA / 15), delta=DELTA / 15),
        "gaps of 15 delta": normal(monotone(10, DELTA), delta=DELTA / 15),
    }


def ratios(systems, delta, goal, macroreplications, mst):
    """For each c, by label: the total cost over the cheapest rival's, and its standard error."""
    seeds = range(macroreplications)

    def costs(procedure, **options):
        return [
            rs.select(systems, procedure, goal=goal, seed=s, crn=False, **options) for s in seeds
        ]

    def totals(results, c, field="textbook_cost"):
        return np.array([getattr(result, field).total(c) for result in results])

    def over(ours, cheapest):
        ratio = ours.mean() / cheapest.mean()
        error = (ours - ratio * cheapest).std(ddof=1) / math.sqrt(len(ours)) / cheapest.mean()
        return ratio, error

    rivals = [costs(kind(delta)) for kind in (rs.KN, rs.MSS, rs.Rinott)]
    for c in COSTS:
        anytime = costs(rs.Anytime(delta), switch_cost=c)
        found = {
            "Anytime": totals(anytime, c, "cost"),
            "oracle": totals(anytime, 0) + c * len(systems),
            "KN": totals(costs(rs.KN(delta), switch_cost=c), c, "cost"),
        }
        if mst:
            found["MST"] = totals(costs(rs.procedures.MST(delta, switch_cost=c)), c)
        cheapest = min((totals(results, c) for results in rivals), key=np.mean)
        yield {label: over(ours, cheapest) for label, ours in found.items()}


def main(which="main", macroreplications=None):
    warnings.simplefilter("ignore", rs.RandsWarning)
    n = int(macroreplications or (200 if which == "main" else 40))
    rows, cells = [], []
    for name, (systems, delta, goal) in problems(which).items():
        count = max(n // 4, 2) if len(systems) > 50 else n
        found = list(ratios(systems, delta, goal, count, mst=which == "main"))
        cells += found
        if which == "main":
            for label in ("Anytime", "KN", "MST", "oracle"):
                rows.append([f"{name}: {label}", *(f"{cell[label][0]:.2f}" for cell in found)])
        else:
            rows.append([name, *(f"{c['Anytime'][0]:.2f} ({c['KN'][0]:.2f})" for c in found)])
    print_table(["problem", *(f"c = {c}" for c in COSTS)], rows)
    for label in ("Anytime", "KN"):
        ours, errors = np.array([cell[label] for cell in cells]).T
        print(
            f"{label}: largest ratio {ours.max():.2f}, geometric mean "
            f"{np.exp(np.log(ours).mean()):.3f}, largest standard error {errors.max():.3f}, "
            f"{n} macroreplications."
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
