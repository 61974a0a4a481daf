"""Find the cheapest staffing that keeps a clinic's waits short, and write a report of it."""

import simpy

import rands_simpy as rs


def clinic(env, sim, nurses):
    arrivals, care = sim.stream("arrivals"), sim.stream("care")
    staff = simpy.Resource(env, nurses)

    def patient(minutes):
        with staff.request() as turn:
            with sim.span("wait"):
                yield turn
            yield env.timeout(minutes)

    while True:
        yield env.timeout(arrivals.exponential(4))
        env.process(patient(care.exponential(10)))


def daily_cost(m):
    """Wages, and a charge for each minute of the day's mean wait."""
    return 240 * m["nurses"] + 15 * m["wait"]


day = rs.Replications(until=540, warmup=60)
plans = rs.grid(nurses=[3, 4, 5, 6])
systems = [rs.System(clinic, plan, metric=daily_cost, design=day) for plan in plans]
wait = rs.Constraint("wait", at_most=4, tolerance=0.5)
result = rs.select(
    systems, rs.Anytime(delta=50), goal="min", constraints=[wait], baseline="nurses=6", seed=1
)
print(result)

rs.report(result, "clinic.html", title="How many nurses keep the mean wait within 4 minutes?")
result.to_csv("clinic.csv")
print("\nWrote clinic.html and clinic.csv.")
