"""One queue, written in each of the six shapes that existing models have, each with its trap."""

import functools
import random
import runpy

import numpy as np
import pandas as pd
import pytest
import simpy
from sampling_checks import reseeded

import rands_simpy as rs

CUSTOMERS = 25


def queue(env, gap, work, waits):
    desk = simpy.Resource(env)

    def customer(minutes):
        came = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - came)
            yield env.timeout(minutes)

    for _ in range(CUSTOMERS):
        yield env.timeout(gap())
        env.process(customer(work()))


def mean_wait(gap, work, env=None):
    env, waits = env or simpy.Environment(), []
    env.process(queue(env, gap, work, waits))
    env.run()
    return sum(waits) / len(waits)


SCRIPT = """
import random
import simpy

SERVICE = 5.0
RATE = 1 / SERVICE
waits = []

def customer(env, desk, minutes):
    came = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - came)
        print("served")
        yield env.timeout(minutes)

def arrivals(env, desk):
    for _ in range(25):
        yield env.timeout(random.expovariate(1))
        env.process(customer(env, desk, random.expovariate(RATE)))

if __name__ == "__main__":
    random.seed(42)
    env = simpy.Environment()
    env.process(arrivals(env, simpy.Resource(env)))
    env.run()
"""


def script(service, folder):
    (folder / "model.py").write_text(SCRIPT)
    return rs.System.from_script(folder / "model.py", {"SERVICE": service}, metric="waits")


def processes(service, folder):
    (folder / "model.py").write_text(SCRIPT)
    arrivals = runpy.run_path(str(folder / "model.py"))["arrivals"]
    module = arrivals.__globals__

    def run(service):
        module.update(RATE=1 / service, waits=[], print=len)
        env = simpy.Environment()
        env.process(arrivals(env, simpy.Resource(env)))
        env.run()
        return np.mean(module["waits"])

    return rs.System.from_function(run, {"service": service})


def whole_replication(service, folder):
    def run(service, run_number=0):
        np.random.seed(run_number * 100)
        care = random.Random(run_number + 1)
        wait = mean_wait(np.random.exponential, lambda: care.expovariate(1 / service))
        return pd.Series({"label": "base", "wait": wait})

    return rs.System.from_function(run, {"service": service})


class g:
    service = 5.0


class Model:
    def __init__(self):
        self.env = simpy.Environment()

    def run(self):
        return mean_wait(np.random.exponential, lambda: np.random.exponential(g.service), self.env)


def owning_class(service, folder):
    def run(service):
        g.service = service
        return Model().run()

    return rs.System.from_function(run, {"service": service})


class Scenario:
    def __init__(self, service):
        self.service, self.results = service, []
        self.gaps, self.work = np.random.default_rng(1), np.random.default_rng(2)


def scenario_object(service, folder):
    def run(scenario):
        work = functools.partial(scenario.work.exponential, scenario.service)
        scenario.results.append(mean_wait(scenario.gaps.exponential, work))
        return sum(scenario.results)

    return rs.System.from_function(run, {"scenario": Scenario(service)})


def given_samplers(service, folder):
    gap = functools.partial(random.expovariate, 1)
    work = functools.partial(np.random.exponential, service)
    return rs.System.from_function(mean_wait, {"gap": gap, "work": work})


SHAPES = [script, processes, whole_replication, owning_class, scenario_object, given_samplers]


@functools.cache
def lindley(service):
    """The expected mean wait, from Lindley's recursion."""
    rng = np.random.default_rng(0)
    wait, total = np.zeros(40_000), 0.0
    for _ in range(CUSTOMERS - 1):
        step = rng.exponential(service, wait.size) - rng.exponential(1, wait.size)
        wait = np.maximum(wait + step, 0)
        total += wait.mean()
    return total / CUSTOMERS


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_replications_vary_repeat_and_share_random_numbers(shape, tmp_path):
    n = 150
    quick, slow = shape(0.7, tmp_path), shape(0.8, tmp_path)
    alone = reseeded(quick, 1).sample(n)
    pair = reseeded(quick, 1), reseeded(slow, 1)
    in_turn = np.concatenate([[system.sample(10) for system in pair] for _ in range(15)], axis=1)

    assert len(set(alone)) == n
    assert in_turn[0].tolist() == alone.tolist()
    assert np.corrcoef(in_turn)[0, 1] > 0.95
    assert (in_turn[1] >= in_turn[0]).all()
    assert abs(np.corrcoef(alone, reseeded(quick, 2).sample(n))[0, 1]) < 4 / np.sqrt(n)
    for service, values in zip((0.7, 0.8), in_turn, strict=True):
        assert abs(values.mean() - lindley(service)) < 4 * values.std() / np.sqrt(n)
