"""``warmup="auto"`` and ``batch_size="auto"``."""

import math

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.systems import driver_of


def lindley(env, sim, load):
    """The waits of an M/M/1 queue with service rate 1, a hundred customers at a time."""
    rng, wait = sim.stream("times"), 0.0
    while True:
        for change in (rng.exponential(1, 100) - rng.exponential(1 / load, 100)).tolist():
            sim.record("wait", wait)
            wait = max(0.0, wait + change)
        yield env.timeout(100 / load)


def cooling(env, sim, step=1):
    """Noise of size 1 on a bias that falls from 50 to below 1 by time 80, and 0.01 by 170."""
    rng = sim.stream("noise")
    while True:
        heat = 50 * math.exp(-env.now / 20) + rng.normal()
        sim.record("heat", heat), sim.level("held", heat)
        yield env.timeout(step)


def queue(load, seed=1, **design):
    return rs.System(lindley, {"load": load}, design=rs.SteadyState(**design), seed=seed)


@pytest.mark.parametrize(
    ("metric", "kind", "options"),
    [
        ("heat", rs.Replications, {"until": 1000}),
        ("heat", rs.SteadyState, {}),
        ("held", rs.SteadyState, {"interval": 2}),
    ],
)
def test_the_warmup_removes_the_bias_and_is_then_an_ordinary_one(metric, kind, options):
    def system(warmup):
        return rs.System(cooling, metric=metric, design=kind(warmup=warmup, **options), seed=1)

    auto = system("auto")
    block = driver_of(auto).draw(3)
    warmup = block.tuned["warmup"]
    assert 60 <= warmup <= 500
    assert block.pilot_samples > 0

    resumed = system("auto")
    resumed.resume(rs.State.from_json(auto.pause().to_json()))
    later = driver_of(resumed).draw(2)
    assert (later.pilot_samples, later.tuned) == (0, block.tuned)
    assert np.array_equal([*block.values, *later.values], system(warmup).sample(5))


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.8, 0.9])
def test_busy_queues_settle(load):
    for seed in range(6):
        block = driver_of(queue(load, seed, warmup="auto", batch_size="auto")).draw(1)
        assert block.error is None
        assert block.tuned["batch_size"] >= 1 / (1 - math.sqrt(load)) ** 2  # the relaxation time


@pytest.mark.slow
def test_automatic_batches_are_nearly_uncorrelated():
    means = queue(0.7, warmup=100, batch_size="auto").sample(1000)
    assert abs(np.corrcoef(means[1:], means[:-1])[0, 1]) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "message"),
    [({"warmup": "auto"}, "never settled.*overloaded"), ({"batch_size": "auto"}, "overloaded")],
)
def test_an_overloaded_queue_is_refused(design, message):
    with pytest.raises(rs.ModelError, match=message):
        queue(1.05, **design).sample(1)


def test_replications_too_short_to_settle_are_refused():
    design = rs.Replications(until=30, warmup="auto")
    with pytest.raises(rs.ModelError, match="never settled"):
        rs.System(cooling, {"step": 0.2}, metric="heat", design=design, seed=1).sample(1)


def test_a_returned_metric_gives_nothing_to_follow():
    system = rs.System(lambda env, sim: 1.0, design=rs.Replications(10, "auto"))
    with pytest.raises(rs.ModelError, match="nothing to follow"):
        system.sample(1)


def filling(env, sim, level=False):
    """Nobody waits until time 30, and the beds fill evenly until time 100."""
    noise = sim.stream("noise")
    while True:
        sim.record("wait", noise.exponential() ** 3 if env.now >= 30 else 0.0)
        if level:
            sim.level("beds", min(env.now, 100) + noise.normal())
        yield env.timeout(0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "shortest"), [(False, 30), (True, 100)])
@pytest.mark.parametrize("design", [rs.Replications(500, "auto"), rs.SteadyState("auto")])
def test_the_warm_up_outlasts_a_start_of_zeros_and_a_level_that_is_filling(design, level, shortest):
    system = rs.System(filling, {"level": level}, metric="wait", design=design, seed=1)
    assert shortest <= driver_of(system).draw(1).tuned["warmup"] <= 1000
