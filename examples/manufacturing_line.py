"""How should eight buffer places be shared around a line's unreliable middle station?"""

import math

import rands_simpy as rs

line = {
    "processing": [
        {"kind": "exponential", "mean": 1},
        {"kind": "lognormal", "mean": 1.8, "sd": 0.5},
        {"kind": "uniform", "low": 0.6, "high": 1.2},
    ],
    "machines": [1, 2, 1],
    "uptime": [math.inf, {"kind": "exponential", "mean": 40}, math.inf],
    "repair": {"kind": "exponential", "mean": 4},
}
# One long run for each system; an observation is the throughput over 200 time units.
design = rs.SteadyState(warmup=100, interval=200)
systems = [
    rs.System(
        rs.models.line,
        line | {"buffers": [before, 8 - before]},
        metric="throughput",
        design=design,
        name=f"{before} before, {8 - before} after",
    )
    for before in (0, 2, 4, 6, 8)
]
# With max_live=2, the other runs wait as snapshots. The observations are the same either way.
print(rs.select(systems, rs.KN(delta=0.01), goal="max", seed=1, max_live=2))
