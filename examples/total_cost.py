"""Total cost against c for the procedures that promise the best, with the measured c marked.

The model has to reload its configuration whenever the system changes, as many simulators do.
Give a number of macroreplications, such as 200, for smoother curves.
"""

import sys
import time

import rands_simpy as rs
from rands_simpy.procedures import MST, NSGS, ClarkYang, DudewiczDalal, NelsonMatejcik

MACROREPLICATIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 4
MEANS, DELTA = [0.0, 0.4, 0.8, 1.2, 1.6], 0.4
loaded = None


def simulator(rng, mean):
    global loaded
    time.sleep(0.001 if mean == loaded else 0.03)
    loaded = mean
    return rng.normal(mean)


costs = rs.measure_costs(
    [rs.System.from_function(simulator, {"mean": m}) for m in MEANS], seconds=0.3
)
print(costs, end="\n\n")

# Counts of samples and switches do not depend on speed, so quick stand-ins can supply them.
stand_ins = rs.models.normal_systems(MEANS)
kinds = (rs.KN, rs.MSS, rs.Rinott, NSGS, DudewiczDalal, ClarkYang, NelsonMatejcik)
evaluations = [
    rs.evaluate(
        stand_ins,
        [*(kind(DELTA) for kind in kinds), MST(DELTA, switch_cost=c)],
        goal="max",
        true_means=MEANS,
        macroreplications=MACROREPLICATIONS,
        switch_cost=c,
        seed=1,
    )
    for c in (costs.switch_cost, 0.1, 1000)
]
print(evaluations[0])
rs.plots.total_cost(evaluations, c=costs.switch_cost).figure.savefig("total_cost.png", dpi=120)
print("\nWrote total_cost.png.")
