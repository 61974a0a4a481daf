"""Does KN keep its promise? Try it on normal systems, where the best is known to be the last."""

import rands_simpy as rs

DELTA, TRIALS = 0.3, 100

for label, configuration in [("slippage", rs.models.slippage), ("monotone", rs.models.monotone)]:
    systems = rs.models.normal_systems(configuration(k=5, gap=DELTA))
    results = [rs.select(systems, rs.KN(DELTA), goal="max", seed=seed) for seed in range(TRIALS)]
    correct = sum(result.best == systems[-1].name for result in results)
    samples = sum(result.textbook_cost.samples for result in results) / TRIALS
    print(f"{label}: correct in {correct} of {TRIALS} studies, with {samples:.0f} samples each")
