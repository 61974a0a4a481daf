"""Which of five (s, S) policies costs least per period? Four procedures answer."""

import rands_simpy as rs

policies = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
systems = [rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost") for s, S in policies]

results = {}
for procedure in (rs.Anytime(delta=1), rs.KN(delta=1), rs.MSS(delta=1), rs.Rinott(delta=1)):
    name = type(procedure).__name__
    # Suppose that a switch between policies costs as much as ten replications.
    results[name] = rs.select(systems, procedure, goal="min", seed=1, switch_cost=10)
    print(f"===== {name} =====\n\n{results[name]}\n")

print("===== Total cost: samples + 10 x switches =====\n")
print(f"{'':9}{'selected':12}{'textbook':>10}{'with look-ahead':>18}")
for name, result in results.items():
    textbook, spent = result.textbook_cost.total(10), result.cost.total(10)
    print(f"{name:9}{result.best:12}{textbook:10,.0f}{spent:18,.0f}")
