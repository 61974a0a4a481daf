"""Total cost against c for the procedures that promise the best, with the measured c marked.

The model has to reload its configuration whenever the system changes, as many simulators do.
Its systems are normal with one variance, so a second panel has the procedures that need this.
Give a number of macroreplications, such as 200, for smoother curves.
"""

import sys
import time

import matplotlib.pyplot as plt

import rands_simpy as rs
from rands_simpy import procedures as p

MACROREPLICATIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 3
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


def for_any_variances(c):
    kinds = [
        p.Anytime,
        p.KN,
        p.MSS,
        p.Rinott,
        p.NSGS,
        p.DudewiczDalal,
        p.ClarkYang,
        p.NelsonMatejcik,
    ]
    return [*(kind(DELTA) for kind in [*kinds, p.KT, p.GSP]), p.MST(DELTA, switch_cost=c)]


def for_one_variance(c):
    kinds = [p.Bechhofer, p.GuptaKim, p.Paulson, p.Hartmann]
    rivals = {kind.__name__: kind(DELTA) for kind in kinds}
    for kind in (p.BKS, p.TamhaneBechhofer):  # these are told what the others must estimate
        rivals[f"{kind.__name__} given sigma"] = kind(DELTA, sigma=1)
    return rivals


# Counts of samples and switches do not depend on speed, so quick stand-ins can supply them.
stand_ins = rs.models.normal_systems(MEANS)
figure, axes = plt.subplots(1, 2, figsize=(13, 5.5), sharey=True, layout="constrained")
panels = {"Any variances": for_any_variances, "One variance": for_one_variance}
for ax, (title, rivals) in zip(axes, panels.items(), strict=True):
    evaluations = [
        rs.evaluate(
            stand_ins,
            rivals(c),
            goal="max",
            true_means=MEANS,
            macroreplications=MACROREPLICATIONS,
            switch_cost=c,
            seed=1,
        )
        for c in (costs.switch_cost, 0.1, 1000)
    ]
    print(title, evaluations[0], "", sep="\n")
    rs.plots.total_cost(evaluations, c=costs.switch_cost, ax=ax).set_title(title)
figure.savefig("total_cost.png", dpi=120)
print("Wrote total_cost.png.")
