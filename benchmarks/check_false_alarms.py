"""How often check reports anything about sound set-ups of the ready models.

Each run starts two Python processes, so the default of 50 seeds takes about a quarter of an hour.
"""

import argparse
from collections import Counter

from _measure import print_table

import rands_simpy as rs


def systems(model, metric, design, **values):
    return [rs.System(model, p, metric=metric, design=design) for p in rs.grid(**values)]


def set_ups():
    models, runs, steady = rs.models, rs.Replications, rs.SteadyState
    queue = {"arrival_rate": 1, "service_rate": [1.4, 1.6]}
    policies = {"s": [20, 40], "S": [60, 80]}
    times = {"kind": "exponential", "rate": 1}
    return {
        "inventory, 30 periods": systems(models.inventory, "cost", runs(), **policies),
        "inventory, warmed up": systems(models.inventory, "cost", runs(120, 20), **policies),
        "inventory, steady state": systems(models.inventory, "cost", steady(20, 50), **policies),
        "M/M/1, replications": systems(models.mmc, "sojourn", runs(150, 30), **queue),
        "M/M/1, batches of 200": systems(models.mmc, "sojourn", steady(50, None, 200), **queue),
        "line, replications": systems(
            models.line, "throughput", runs(80, 20), processing=[[times] * 2], buffers=[1, 3]
        ),
        "flow line": [models.flow_line(6, 7, 7, b2, 20 - b2) for b2 in (8, 12)],
        "normal, 10 systems": models.normal_systems(models.slippage(10, 1), correlation=0.5),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--n", type=int, default=320, help="observations of each system")
    options = parser.parse_args()
    rows, total = [], 0
    for place, (name, group) in enumerate(set_ups().items()):
        seeds = range(place * options.seeds, (place + 1) * options.seeds)
        reports = [rs.check(group, n=options.n, seed=seed) for seed in seeds]
        alarms = sum(bool(report.findings) for report in reports)
        kinds = Counter(finding.kind for report in reports for finding in report.findings)
        rows.append((name, len(reports), alarms, ", ".join(f"{k} {n}" for k, n in kinds.items())))
        total += alarms
    rows.append(("all", options.seeds * len(rows), total, ""))
    print_table(["set-up", "runs", "with a finding", "kinds"], rows)


if __name__ == "__main__":
    main()
