"""Where a replication ends, and what becomes of the value that its process returns."""

import pytest
import simpy

import rands_simpy as rs

pytestmark = pytest.mark.filterwarnings("error")


def observed(model, metric=None, params=None, **design):
    return rs.System(model, params, metric=metric, design=rs.Replications(**design)).sample(1)[0]


def reneging(env):
    yield env.timeout(4) | env.timeout(100)


def nested(env):
    yield (env.timeout(50) & env.timeout(100)) | env.timeout(4)


def interrupted(env, wait=lambda env: env.timeout(100)):
    def sleeper():
        try:
            yield wait(env)
        except simpy.Interrupt:
            return

    sleeping = env.process(sleeper())
    yield env.timeout(4)
    sleeping.interrupt()


def interrupted_in_a_condition(env):
    yield from interrupted(env, lambda env: env.timeout(50) | env.timeout(100))


def woken_by_a_condition(env):
    yield env.timeout(1) & env.timeout(4)


@pytest.mark.parametrize("warmup", [0, 2])
@pytest.mark.parametrize(
    "wait", [reneging, nested, interrupted, interrupted_in_a_condition, woken_by_a_condition]
)
def test_leftover_timeouts_dilute_no_level_or_rate(wait, warmup):
    def model(env, sim):
        sim.level("busy", 1)
        yield from wait(env)
        sim.level("busy", 0)
        sim.add("done")

    assert observed(model, "busy", warmup=warmup) == 1
    assert observed(model, "done", warmup=warmup) == 1 / (4 - warmup)


def test_a_plain_callback_is_part_of_the_run():
    def model(env, sim):
        env.timeout(8).callbacks.append(lambda _: sim.add("done"))
        env.timeout(100)

    assert observed(model) == 1 / 8


def both(env, sim, recording=True):
    for _ in range(10):
        if recording:
            sim.record("wait", env.now)
        yield env.timeout(1)
    return {"cost": 3}


@pytest.mark.parametrize("metric", [None, "cost", lambda m: 2 * m["cost"]])
def test_a_warmup_that_would_delete_nothing_is_refused(metric):
    with pytest.raises(rs.ModelError, match=r"warmup=5 would delete nothing.*its own warm-up"):
        observed(both, metric, {"recording": False}, warmup=5)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [("cost", 3), (lambda m: m["wait"] + m["cost"], 10), (lambda m: sum(m.values()), 10)],
)
def test_a_returned_value_beside_a_warmup_brings_a_warning(metric, expected):
    with pytest.warns(rs.RandsWarning, match='returns "cost".*warmup=5 deletes nothing'):
        assert observed(both, metric, warmup=5) == expected


@pytest.mark.parametrize("metric", ["wait", lambda m: m["wait"]])
def test_a_returned_value_that_is_not_compared_brings_none(metric):
    assert observed(both, metric, warmup=5) == 7


def test_a_process_may_return_at_until():
    def model(env, sim):
        sim.record("wait", 1)
        yield env.timeout(10)
        sim.record("wait", 1000)
        return {"cost": 3}

    assert observed(both, None, {"recording": False}, until=10) == 3
    assert observed(model, "cost", until=10) == 3
    assert observed(model, lambda m: m["wait"] + m["cost"], until=10) == 4
    assert observed(model, "wait", until=10) == 1
    with pytest.raises(rs.ModelError, match='several metrics \\("wait", "cost"'):
        observed(model, until=10)
    with pytest.raises(rs.ModelError, match="had not returned by until=9"):
        observed(model, "cost", until=9)
