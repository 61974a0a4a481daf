"""What the tests of systems and models share."""

import numpy as np

import rands_simpy as rs
from rands_simpy.systems import driver_of


def exponential(mean):
    return {"kind": "exponential", "mean": mean}


def reseeded(system, seed):
    """The same system at its start, under another seed."""
    return rs.System._of(driver_of(system).source, system.name, seed)


def assert_mean(values, expected, precision=0.05):
    """Independent ``values`` agree with ``expected``, and are precise enough for that to count."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= 3.5 * error + 1e-9
    assert error <= precision * abs(expected) or not expected


def measured(system, n):
    """The first ``n`` observations, and the mean of each other metric."""
    block = driver_of(system).copy().draw(n)
    if block.error:
        raise block.error
    return block.values, {name: column.mean() for name, column in block.metrics.items()}


def all_metrics(model, params=None, seed=1, **design):
    """Every metric of one replication."""
    found = {}

    def keep(metrics):
        found.update(metrics)
        return 0

    rs.System(model, params, metric=keep, design=rs.Replications(**design), seed=seed).sample(1)
    return found
