"""Draw the main plots, and save them in the current folder.

These are the manual's pictures. To renew them, run this script in docs/images.
"""

import matplotlib.pyplot as plt
import simpy

import rands_simpy as rs


def clinic(env, sim, nurses, assistants):
    arrivals, care = sim.stream("arrivals"), sim.stream("care")
    desk = simpy.Resource(env, nurses)

    def patient(minutes):
        with desk.request() as turn:
            with sim.span("wait"):
                yield turn
            yield env.timeout(minutes)

    while True:
        yield env.timeout(arrivals.exponential(4))
        env.process(patient(care.gamma(2, 6) * 0.85**assistants))  # each saves 15% of the time


def wages(m):
    return 40 * m["nurses"] + 45 * m["assistants"]


def save(ax, name):
    ax.figure.savefig(f"{name}.png", dpi=90)
    plt.close(ax.figure)
    print(f"Wrote {name}.png")


# The cheapest staffing whose mean wait is at most 4 minutes.
morning, plans = rs.Replications(until=240), rs.grid(nurses=[3, 4, 5], assistants=[0, 1])
systems = [rs.System(clinic, plan, metric=wages, design=morning) for plan in plans]
wait = rs.Constraint("wait", at_most=4, tolerance=0.5)
question = {"goal": "min", "constraints": [wait], "baseline": plans[-1]}
result = rs.select(systems, rs.Anytime(delta=5), seed=1, **question)
save(rs.plots.limit(result), "limit")

table = rs.estimate(
    systems, n=40, baseline=plans[2], pareto={"wait": "min", "wages": "min"}, seed=1
)
save(rs.plots.against_baseline(table), "against_baseline")
save(rs.plots.pareto(table), "pareto")
save(rs.plots.spread(table, "wait"), "spread")
save(rs.plots.by_parameter(table, "wait"), "by_parameter")

# How two procedures find the cheapest of five inventory policies.
policies = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
systems = [rs.System(rs.models.inventory, {"s": s, "S": S}, metric="cost") for s, S in policies]
save(rs.plots.within(rs.select(systems, rs.Anytime(delta=1), goal="min", seed=1)), "within")
save(rs.plots.race(rs.select(systems, rs.KN(delta=1), goal="min", seed=1)), "race")

# A ward that opens empty, and fills until half of its beds are occupied on average.
ward, daily = {"arrival_rate": 2, "service_rate": 0.2, "servers": 20}, rs.SteadyState(interval=1)
occupied = "station 1.utilisation"
runs = [
    rs.System(rs.models.mmc, ward, metric=occupied, design=daily, seed=seed).sample(200)
    for seed in range(10)
]
ax = rs.plots.welch(runs, cut=20)  # where the smoothed line levels off
ax.set(xlabel="day", ylabel="share of beds occupied")
save(ax, "welch")
