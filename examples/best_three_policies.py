"""The best three of 500 inventory policies, in at most two minutes."""

import rands_simpy as rs

policies = [{"s": s, "S": s + extra} for s in range(10, 30) for extra in range(20, 70, 2)]
systems = [rs.System(rs.models.inventory, policy, metric="cost") for policy in policies]
result = rs.select(systems, rs.Anytime(delta=0.2, top=3), goal="min", max_seconds=120, seed=1)
print(result)
