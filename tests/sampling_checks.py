"""What the tests of systems and models share."""

import numpy as np

import rands_simpy as rs
from rands_simpy.systems.source import other_means


def exponential(mean):
    return {"kind": "exponential", "mean": mean}


def assert_mean(values, expected, precision=0.05):
    """Independent ``values`` agree with ``expected``, and are precise enough for that to count."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= 3.5 * error + 1e-9
    assert error <= precision * abs(expected) or not expected


def measured(system, n):
    """The next ``n`` observations, and the mean of each other metric."""
    block = system._draw(n)
    if block.error:
        raise block.error
    return block.values, other_means(block.others)


def all_metrics(model, params=None, seed=1, **design):
    """Every metric of one replication."""
    found = {}

    def keep(metrics):
        found.update(metrics)
        return 0

    rs.System(model, params, metric=keep, design=rs.Replications(**design), seed=seed).sample(1)
    return found
