"""Selection under constraints, and the coverage of differences from a baseline and of the best few.

With no names it makes every table, in about 40 minutes. DM stands for difficult means, MIM for
monotone increasing means, and CRN for common random numbers. "Warned" is the share of studies with
a warning, for AK+ and then for Anytime.
"""

import math
import sys
from pathlib import Path

import numpy as np
from _measure import print_table, run_tables
from anytime import normal_case
from doubts_output import apart, lognormal
from total_cost import POLICIES

import rands_simpy as rs

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from exact_answers import inventory_costs

N0 = 20
WIDTH = 1 / math.sqrt(N0)  # delta, and every tolerance


def system(place, means, correlation):
    """Normal metrics of variance 1: the objective "x", and then "y1" and so on."""
    own = apart(lambda rng, n: rng.standard_normal((len(means), n)), place)

    def draw(rng, n):
        noise = math.sqrt(1 - correlation) * own(rng, n)
        if correlation:
            noise += math.sqrt(correlation) * rng.standard_normal(noise.shape)
        names = ["x", *(f"y{number}" for number in range(1, len(means)))]
        return dict(zip(names, np.array(means)[:, None] + noise, strict=True))

    return rs.System.from_sampler(draw, metric="x", name=str(place), block=256)


def problem(kind, k, constraints, correlation=0.0):
    """Andradottir and Kim's means. System b is the answer, and the better ones break a limit.

    Each of those breaks only the first limit. The others are met as by a feasible system.
    """
    b, systems = (k + 1) // 2, []
    for i in range(1, k + 1):
        if kind == "MIM":
            x, y, met = i - 1, i - b - (i <= b), -max(b - i + 1, 1)
        else:
            x, y, met = (
                (i == b) + (i - 1) * (i > b),
                1 if i > b or kind == "none feasible" else -1,
                -1,
            )
        systems.append(system(i, WIDTH * np.array([x, y, *[met] * (constraints - 1)]), correlation))
    limits = [rs.Constraint(f"y{n + 1}", at_most=0, tolerance=WIDTH) for n in range(constraints)]
    label = f"{kind}, k = {k}, {constraints} constraint{'s' * (constraints > 1)}"
    right = None if kind == "none feasible" else b - 1
    return label + ", CRN" * bool(correlation), systems, limits, right, bool(correlation)


def scores(systems, procedure, n, right, **options):
    """The share correct, the mean samples, and the share with a warning."""
    results = (rs.select(systems, procedure, seed=seed, **options) for seed in range(n))
    return np.mean([(r.best_index == right, r.counts.sum(), bool(r.warnings)) for r in results], 0)


def selection_table(rows):
    table, ratios = [], []
    for label, kn, ours in rows:
        ratios.append(ours[1] / kn[1])
        cells = [f"{each[0]:.3f} / {each[1]:,.0f}" for each in (kn, ours)]
        table.append([label, *cells, f"{ratios[-1]:.2f}", f"{kn[2]:.3f} / {ours[2]:.3f}"])
    print_table(["problem", "AK+: correct / samples", "Anytime", "ratio", "warned"], table)
    print(f"Geometric mean of the ratios: {np.exp(np.log(ratios).mean()):.3f}\n")


def normal_table(problems, n):
    def row(label, systems, limits, right, crn):
        options = {"goal": "max", "constraints": limits, "crn": crn}
        both = rs.KN(WIDTH, n0=N0), rs.Anytime(WIDTH, n0=N0)
        runs = 5 * n if len(systems) == 5 else n  # these are quick, and AK+ is near its limit
        return label, *(scores(systems, procedure, runs, right, **options) for procedure in both)

    selection_table(row(*each) for each in problems)


def main_table(n):
    sizes = ("DM", 5), ("DM", 25), ("MIM", 25)
    normal_table((problem(*size, s) for s in (1, 5) for size in sizes), n)


def further_table(n):
    cases = [problem("DM", 5, s, 0.5) for s in (1, 5)]
    normal_table([*cases, problem("none feasible", 5, 1), problem("none feasible", 5, 5)], n)


def inventory_table(n):
    """The limit lies one tolerance from each of the two cheapest policies' exact shortages."""
    policies = [(20, 80), (25, 80), (30, 80), *POLICIES[2:]]
    costs = [inventory_costs(s, S).mean() for s, S in policies]
    short = [
        cost - inventory_costs(s, S, shortage_cost=4).mean()
        for cost, (s, S) in zip(costs, policies, strict=True)
    ]
    print_table(
        ["policy", "exact cost", "exact shortage"],
        ([p, f"{c:.3f}", f"{x:.4f}"] for p, c, x in zip(policies, costs, short, strict=True)),
    )
    systems = [rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost") for s, S in policies]
    rows = []
    for right in (1, 2):
        over, under = short[right - 1], short[right]
        limit = rs.Constraint("short", at_most=(over + under) / 2, tolerance=(over - under) / 2)
        options = {"goal": "min", "constraints": [limit]}
        found = (scores(systems, kind(1), n, right, **options) for kind in (rs.KN, rs.Anytime))
        rows.append((f"short <= {limit.at_most:.3f}, tolerance {limit.tolerance:.3f}", *found))
    selection_table(rows)


def coverage_table(n):
    def differences(case, procedure, **options):
        truth, held = np.array(case.means) - case.means[0], []
        options |= {"goal": "max", "crn": case.crn, "baseline": 0}
        for seed in range(n):
            result = rs.select(case.systems, procedure, seed=seed, **options)
            low, high = result.differences["value"].T
            held.append(((low <= truth) & (truth <= high)).all())
        return np.mean(held)

    def best_few(case, top, delta, **options):
        means, held = np.array(case.means), []
        for seed in range(n):
            procedure = rs.Anytime(delta, top=top)
            result = rs.select(
                case.systems, procedure, goal="max", crn=case.crn, seed=seed, **options
            )
            worst = min(means[result.names.index(name)] for name in result.top)
            held.append(np.sort(means)[-top] - worst <= result.within)
        return np.mean(held)

    equal, shared = (normal_case("", [0.0] * 10, None, correlation=r) for r in (0, 0.75))
    draws = [lognormal(0, 6 * sign) for sign in (1, -1, 1, -1, 1)]
    skewed = equal._replace(
        systems=[rs.System.from_sampler(draw, name=str(i)) for i, draw in enumerate(draws)],
        means=[0.0] * 5,
    )
    three = [0.0] * 7 + [0.501] * 3
    rows = {
        "differences, equal means: Anytime": lambda: differences(equal, rs.Anytime(0.5)),
        "the same under CRN": lambda: differences(shared, rs.Anytime(0.25)),
        "KN": lambda: differences(equal, rs.KN(0.5)),
        "OCBA": lambda: differences(equal, rs.procedures.OCBA(600)),
        "Anytime, no delta, 600 samples": lambda: differences(equal, rs.Anytime(), max_samples=600),
        "Anytime, skewness +6 and -6": lambda: differences(skewed, rs.Anytime(0.5)),
        "best 3 of 10, which lead by just over delta": lambda: best_few(
            normal_case("", three, None), 3, 0.5
        ),
        "the best 3 under CRN": lambda: best_few(normal_case("", three, None, 2, 0.75), 3, 0.5),
        "the best 3 with no delta, 500 samples": lambda: best_few(
            normal_case("", three, None), 3, None, max_samples=500
        ),
    }
    print_table(["statement", "holds"], ([label, f"{run():.3f}"] for label, run in rows.items()))


TABLES = {
    "main": main_table,
    "further": further_table,
    "inventory": inventory_table,
    "coverage": coverage_table,
}


if __name__ == "__main__":
    run_tables(TABLES, __doc__, 1000)
