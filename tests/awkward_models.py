"""Models that do what makes pausing hard. Each records "x" for ever and keeps a level "busy"."""

import random

import numpy as np
import simpy


def simultaneous(env, sim):
    """Whole-number times, so that the order within an instant decides who is served."""
    desk, rng = simpy.Resource(env), sim.stream("times")

    def worker(number):
        while True:
            with desk.request() as turn:
                yield turn
                sim.level("busy", number)
                sim.record("x", number + env.now)
                yield env.timeout(int(rng.integers(0, 2)))
            yield env.timeout(int(rng.integers(0, 4)))

    for number in range(4):
        env.process(worker(number))


def preemption(env, sim):
    machine, rng = simpy.PreemptiveResource(env), sim.stream("times")
    sim.watch("machine", machine)

    def job(priority):
        came = env.now
        with machine.request(priority=priority) as turn:
            try:
                yield turn
                sim.level("busy", priority)
                yield env.timeout(rng.exponential(0.7))
            except simpy.Interrupt:
                sim.add("preempted")
        sim.record("x", env.now - came)

    while True:
        env.process(job(int(rng.integers(3))))
        yield env.timeout(rng.exponential())


def interrupts(env, sim):
    rng = sim.stream("times")
    sim.level("busy", 0)

    def sleeper():
        while True:
            began = env.now
            try:
                yield env.timeout(rng.exponential()) | env.timeout(1)
            except simpy.Interrupt:
                sim.level("busy", rng.random())
            sim.record("x", env.now - began)

    victim = env.process(sleeper())
    while True:
        yield env.timeout(rng.exponential())
        victim.interrupt()


def finally_blocks(env, sim):
    """Unfinished visitors record and draw from the global generators when they are closed."""

    def visitor():
        try:
            yield env.timeout(random.uniform(0, 6))
        finally:
            sim.record("x", random.random() + np.random.random())

    while True:
        env.process(visitor())
        simpy.Process(env, visitor())
        sim.level("busy", np.random.random())
        yield env.timeout(1)


def global_draws(env, sim):
    """Both global generators make normals in pairs, and keep the second for the next call."""
    this = env.active_process
    sim.on_save(lambda: sim.due(this))
    if sim.saved:
        yield sim.timeout_at(sim.saved)
    while True:
        sim.record("x", random.gauss(0, 1) + np.random.normal())
        sim.level("busy", sim.stream("half words").random(dtype=np.float32))
        yield env.timeout(random.expovariate(1))


def abandoned_timeouts(env, sim):
    """Saves its state, although interrupts leave timeouts behind that nothing waits for."""
    rng = sim.stream("times")
    sim.level("busy", 0)

    def sleeper(due):
        while True:
            try:
                yield sim.timeout_at(due) if due else env.timeout(int(rng.choice([1, 2, 900])))
            except simpy.Interrupt:
                sim.level("busy", rng.random())
            sim.record("x", rng.random())
            due = None

    def waker(due):
        while True:
            yield sim.timeout_at(due) if due else env.timeout(int(rng.integers(1, 3)))
            victim.interrupt()
            due = None

    first, second = sim.saved or (None, None)
    victim, alarm = env.process(sleeper(first)), env.process(waker(second))
    sim.on_save(lambda: [sim.due(victim), sim.due(alarm)])


REPLAYED = [simultaneous, preemption, interrupts, finally_blocks]
SAVING = [global_draws, abandoned_timeouts]
