"""The cheapest staffing that answers 80% of calls in 20 seconds, against today's 14 agents."""

import simpy

import rands_simpy as rs


def call_centre(env, sim, agents):
    gaps, talk = sim.stream("gaps"), sim.stream("talk")
    phones = simpy.Resource(env, agents)
    sim.watch("phones", phones)

    def call(seconds):
        with phones.request() as turn:
            with sim.span("wait"):
                answered = yield turn | env.timeout(20)
                sim.record("in time", turn in answered)
                yield turn
            yield env.timeout(seconds)

    while True:
        yield env.timeout(gaps.exponential(20))
        env.process(call(talk.exponential(180)))


def wages(m):
    return 25 * m["agents"]


shift, plans = rs.Replications(until=2 * 3600, warmup=1800), rs.grid(agents=range(9, 16))
systems = [rs.System(call_centre, plan, metric=wages, design=shift) for plan in plans]
service = rs.Constraint("in time", at_least=0.8, tolerance=0.03)
question = {"goal": "min", "constraints": [service], "baseline": "agents=14"}
print(rs.select(systems, rs.Anytime(delta=1), seed=1, **question))
