"""Where should a line's buffer places go, and how much work in process does throughput cost?"""

import rands_simpy as rs

line = {"processing": [{"kind": "exponential", "mean": mean} for mean in (0.9, 1.0, 1.1, 0.9)]}

shift = rs.Replications(until=120, warmup=20)
plans = rs.grid(buffers=rs.Allocations(4, over=3))
systems = [rs.System(rs.models.line, line | plan, design=shift) for plan in plans]
goals = {"throughput": "max", "wip": "min"}

table = rs.estimate(systems, n=25, metrics=list(goals), pareto=goals, seed=1)
print(table)
rs.report(table, "line_buffers.html", title="Four buffer places over three gaps")
