"""The best three of 500 inventory policies, as surely as two minutes allow.

Give a number of seconds to allow less, or more.
"""

import sys

import rands_simpy as rs

seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 120
policies = [{"s": s, "S": s + extra} for s in range(10, 30) for extra in range(20, 70, 2)]
systems = [rs.System(rs.models.inventory, policy, metric="cost") for policy in policies]
result = rs.select(systems, rs.Anytime(delta=0.2, top=3), goal="min", max_seconds=seconds, seed=1)
print(result)
