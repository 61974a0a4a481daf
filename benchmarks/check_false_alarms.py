"""How often check reports anything about sound set-ups of the ready models.

A pilot's length follows the model's speed, so each set-up is tried at three lengths. Repeating in
fresh processes involves no chance, so only a set-up's first run does it. About seven minutes.
"""

import argparse
import os
from collections import Counter
from unittest import mock

from _measure import print_table

import rands_simpy as rs
from rands_simpy.studies.check.repeatability import INSIDE

LENGTHS = (20, 80, 320)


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


def findings(group, n, seed, *, fresh):
    with mock.patch.dict(os.environ, {} if fresh else {INSIDE: "1"}):
        return [finding.kind for finding in rs.check(group, n=n, seed=seed).findings]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=15, help="for each set-up and length")
    count = parser.parse_args().seeds
    rows, totals, seed = [], Counter(), 0
    for name, group in set_ups().items():
        alarms, kinds, first = Counter(), Counter(), seed
        for n in LENGTHS * count:
            found = findings(group, n, seed, fresh=seed == first)
            alarms[n] += bool(found)
            kinds.update(found)
            seed += 1
        totals.update(alarms)
        listed = ", ".join(f"{kind} {times}" for kind, times in kinds.items())
        rows.append((name, seed - first, *(alarms[n] for n in LENGTHS), listed))
    rows.append(("all", seed, *(totals[n] for n in LENGTHS), f"{totals.total() / seed:.1%}"))
    print_table(["set-up", "runs", *(f"alarms at n={n}" for n in LENGTHS), "findings"], rows)


if __name__ == "__main__":
    main()
