"""The steady-state mean wait of one queue: warm-up, an interval, and a run until precise.

The queue is M/M/1 at load 0.8, so theory gives the answers: a mean wait of 4 minutes, and a
90th percentile of 10.4.
"""

import simpy

import rands_simpy as rs


def queue(env, sim, load, backlog):
    arrivals, service = sim.stream("arrivals"), sim.stream("service")
    server = simpy.Resource(env)

    def customer(minutes):
        came = env.now
        with server.request() as turn:
            yield turn
            sim.record("wait", env.now - came)
            yield env.timeout(minutes)

    for _ in range(backlog):
        env.process(customer(service.exponential(1.0)))
    while True:
        yield env.timeout(arrivals.exponential(1 / load))
        env.process(customer(service.exponential(1.0)))


def long_run(load, seed):
    """A run that opens with 200 customers waiting. Each observation is one wait."""
    return rs.System(queue, {"load": load, "backlog": 200}, design=rs.SteadyState(), seed=seed)


def show(title, result):
    print(f"== {title}\n{result}\n")


def main():
    warmup = rs.analysis.find_warmup(long_run(0.8, seed=1).sample(20_000))
    show("Warm-up, from a pilot run", warmup)
    if not warmup.settled:
        return
    skip = 2 * warmup.observations  # the next run may take longer to clear its backlog

    waits = long_run(0.8, seed=2).sample(60_000)[skip:]
    show("The mean", rs.analysis.mean_interval(waits))
    show("The 90th percentile", rs.analysis.quantile_interval(waits, 0.9))
    show("Was the run long enough?", rs.analysis.batch_reviews(waits))

    system = long_run(0.8, seed=3)
    system.sample(skip)
    show("Run until within 15%", rs.analysis.asap3(system.sample, relative_half_width=0.15))

    show("An overloaded queue", rs.analysis.find_warmup(long_run(1.1, seed=4).sample(10_000)))


if __name__ == "__main__":
    main()
