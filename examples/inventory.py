"""Which of five (s, S) policies costs least per period? Three procedures answer."""

import rands_simpy as rs

policies = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
systems = [rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost") for s, S in policies]

for procedure in (rs.KN(delta=1), rs.MSS(delta=1), rs.Rinott(delta=1)):
    print(rs.select(systems, procedure, goal="min", seed=1), end="\n\n")
