"""Where should seven servers stand in a three-station network, for the shortest sojourn?"""

import rands_simpy as rs

shop = {
    "interarrival": {"kind": "exponential", "mean": 1},
    "service": [
        {"kind": "exponential", "mean": 0.7},
        {"kind": "lognormal", "mean": 1.4, "sd": 1},
        {"kind": "triangular", "low": 0.3, "mode": 0.6, "high": 1.2},
    ],
    # A tenth of the customers go back from the last station to the second.
    "routing": [[0, 1, 0], [0, 0, 1], [0, 0.1, 0]],
}
# One long run for each system; an observation is the mean sojourn of 300 customers.
design = rs.SteadyState(warmup=200, batch_size=300)
systems = [
    rs.System(
        rs.models.network,
        shop | {"servers": servers},
        metric="sojourn",
        design=design,
        name=f"servers {servers}",
    )
    for servers in ([2, 3, 2], [1, 4, 2], [3, 2, 2], [2, 4, 1])
]
print(rs.select(systems, rs.KN(delta=0.2), goal="min", seed=1))
