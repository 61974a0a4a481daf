"""What from_function and from_script add to a model that takes about a millisecond."""

import random
import tempfile
import types
from pathlib import Path

import numpy as np
from _measure import best_seconds, print_table

import rands_simpy as rs
from rands_simpy.systems.randomness.global_generators import kept_for_caller

REPLICATIONS = 25
MODEL = """
import random
import simpy

UNTIL = 70

def customer(env, desk, waits, rng):
    came = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - came)
        yield env.timeout(rng.expovariate(1.25))

def arrivals(env, desk, waits, rng):
    while True:
        yield env.timeout(rng.expovariate(1.0))
        env.process(customer(env, desk, waits, rng))

def run(rng):
    env, waits = simpy.Environment(), []
    env.process(arrivals(env, simpy.Resource(env), waits, rng))
    env.run(until=UNTIL)
    return sum(waits) / len(waits)
"""
SCRIPT = MODEL + "random.seed(42)\nwait = run(random)\n"


class Scenario:
    """Holds its own generator, so each replication gets a reseeded copy."""

    def __init__(self):
        self.rng = np.random.default_rng(1)

    def expovariate(self, rate):
        return self.rng.exponential(1 / rate)


def compare(label, direct, system):
    def directly():
        for seed in range(REPLICATIONS):
            direct(seed)

    def singly():
        with kept_for_caller():  # as in select
            for _ in range(REPLICATIONS):
                system.sample(1)

    base, block, single = best_seconds(
        directly, lambda: system.sample(REPLICATIONS), singly, repeats=60
    )
    return label, f"{1e3 * base / REPLICATIONS:.2f}", f"{block / base:.2f}", f"{single / base:.2f}"


def main():
    model = types.ModuleType("model")
    exec(MODEL, vars(model))
    scenario = Scenario()
    # The script's fixed seed is taken out of the direct runs, so that both sides do the same work.
    code = compile(SCRIPT.replace("seed(42)", "seed(SEED)"), "model.py", "exec")

    def seeded(seed):
        random.seed(seed)
        return model.run(random)

    def with_scenario(scenario):
        return model.run(scenario)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.py")
        path.write_text(SCRIPT)
        rows = [
            compare("from_function, seed argument", seeded, rs.System.from_function(seeded)),
            compare(
                "from_function, scenario object",
                lambda _: with_scenario(scenario),
                rs.System.from_function(with_scenario, {"scenario": scenario}),
            ),
            compare(
                "from_script",
                lambda seed: exec(code, {"SEED": seed}),
                rs.System.from_script(path, {"UNTIL": 70}, metric="wait"),
            ),
        ]
    print_table(["adapter", "direct (ms)", "ratio, in blocks", "ratio, one at a time"], rows)


if __name__ == "__main__":
    main()
