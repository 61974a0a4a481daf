"""Check a model that was written without this package, then select its best configuration."""

import random
import statistics

import simpy

import rands_simpy as rs


def car_wash(bays, minutes, run_number=0):
    """The existing model: it makes its own environment and seeds the global generator."""
    random.seed(run_number)
    env, stays = simpy.Environment(), []
    wash = simpy.Resource(env, bays)

    def car(work):
        came = env.now
        with wash.request() as turn:
            yield turn
            yield env.timeout(work)
        stays.append(env.now - came)

    def arrivals():
        while env.now < 480:
            yield env.timeout(random.expovariate(1 / 6))
            env.process(car(minutes * random.uniform(0.5, 1.5)))

    env.process(arrivals())
    env.run()
    return {"stay": statistics.fmean(stays), "cars": len(stays)}


plans = [{"bays": 1, "minutes": 4.5}, {"bays": 2, "minutes": 7.5}, {"bays": 3, "minutes": 10}]
systems = [rs.System.from_function(car_wash, plan, metric="stay") for plan in plans]

report = rs.check(systems, delta=0.5, goal="min", n=40, seed=1)
print(report, end="\n\n")
if report.ok:
    print(rs.select(systems, rs.KN(delta=0.5), goal="min", seed=2))
