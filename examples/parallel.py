"""The same selection in one process and on two workers. Only the time differs."""

import time

import simpy

import rands_simpy as rs


def clinic(env, sim, nurses):
    arrivals, care = sim.stream("arrivals"), sim.stream("care")
    desk = simpy.Resource(env, nurses)
    sim.add("cost", 0.5 * nurses * 540)  # wages for the day

    def patient(minutes):
        came = env.now
        with desk.request() as turn:
            yield turn
            sim.add("cost", 0.4 * (env.now - came))
            yield env.timeout(minutes)

    while True:
        yield env.timeout(arrivals.exponential(4.0))
        env.process(patient(care.exponential(10.0)))


day = rs.Replications(until=540, batch_size=6)
systems = [rs.System(clinic, p, metric="cost", design=day) for p in rs.grid(nurses=range(3, 7))]
for workers in (1, 2):  # -1 is one for each core
    began = time.perf_counter()
    result = rs.select(systems, rs.KN(delta=0.1), goal="min", seed=1, workers=workers)
    seconds = time.perf_counter() - began
    print(f"workers={workers}: {result.best}, counts {result.counts.tolist()}, {seconds:.1f} s")
print(result)
print("\nWorkers take a moment to start, so they pay off in studies of a few seconds or more.")
