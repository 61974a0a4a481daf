"""Systems for the tests of workers. Their models are closures, as a notebook's would be."""

import os
import random

import numpy as np
import psutil

import rands_simpy as rs

SCRIPT = """
import random
MEAN = 0
random.seed(42)
result = random.gauss(MEAN, 1)
"""


def every_kind(folder):
    def model(env, sim, mean):
        while True:
            sim.record("x", sim.stream("x").normal(mean) + random.random() - np.random.random())
            yield env.timeout(1)

    (folder / "script.py").write_text(SCRIPT)
    return [
        rs.System(model, {"mean": 0}, design=rs.Replications(until=2), name="replications"),
        rs.System(model, {"mean": 0.1}, design=rs.SteadyState(batch_size=2), name="long run"),
        rs.System.from_function(lambda rng: rng.normal(0.2), name="function"),
        rs.System.from_script(folder / "script.py", {"MEAN": 0.3}, metric="result"),
        rs.System.from_sampler(lambda rng, n: rng.normal(0.1, 1, n), name="sampler"),
        *rs.models.ar1_systems([0, 0.1], phi=0.1),
        rs.System.from_data(np.random.default_rng(0).normal(size=5000), name="data"),
    ]


def dying(marker, at, with_parent=False):
    """Replications, and a long run that kills its process at time ``at``, once."""

    tester = os.getpid()

    def model(env, sim):
        while True:
            if env.now == at and not marker.exists():
                marker.write_text("x")
                assert os.getpid() != tester
                if with_parent:  # the worker of the test's own Dask cluster
                    assert psutil.Process().parent().ppid() == tester
                    psutil.Process().parent().kill()
                psutil.Process().kill()
            sim.record("x", sim.stream("x").normal(0.1))
            yield env.timeout(1)

    return [
        rs.System(model, design=rs.SteadyState(), name="long run"),
        *(rs.System.from_function(lambda rng, m: rng.normal(m), {"m": m}) for m in (0, 0.1)),
    ]
