"""Select an inventory policy, then write a page, a spreadsheet and a picture of the race."""

import rands_simpy as rs

policies = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
systems = [rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost") for s, S in policies]
result = rs.select(systems, rs.KN(delta=1), goal="min", seed=1)

rs.report(result, "inventory.html", title="Which (s, S) policy costs least per period?")
result.to_csv("inventory.csv")
rs.plots.race(result).figure.savefig("race.png", dpi=100)
print("Wrote inventory.html, inventory.csv and race.png.")
