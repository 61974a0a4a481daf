"""Metrics of clockwork models, against figures worked out on paper or from a trace."""

import math

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from sampling_checks import all_metrics, measured

import rands_simpy as rs

TRACES = st.lists(st.tuples(st.integers(0, 6), st.integers(-5, 9)), min_size=1, max_size=15)


def played(env, sim, trace):
    sim.level("level", 0), sim.add("amount", 0)
    for gap, value in trace:
        yield env.timeout(gap)
        sim.level("level", value), sim.add("amount", value), sim.record("value", value)
    yield env.timeout(1000)


def by_hand(trace, start, end):
    times, values = np.cumsum([gap for gap, _ in trace]), np.array([v for _, v in trace])
    inside = values[(start <= times) & (times < end)]
    held = np.diff(np.clip([*times, end], start, end))
    metrics = {"level": held @ values / (end - start), "amount": inside.sum() / (end - start)}
    return metrics, inside


@given(TRACES, st.integers(0, 40), st.integers(1, 40))
def test_a_replication_covers_warmup_up_to_until(trace, start, length):
    start, end = start / 2, (start + length) / 2
    got = all_metrics(played, {"trace": trace}, warmup=start, until=end)
    expected, inside = by_hand(trace, start, end)
    value = got.pop("value", math.nan)
    assert got == pytest.approx(expected)
    assert value == pytest.approx(inside.mean() if inside.size else math.nan, nan_ok=True)


@given(TRACES, st.integers(0, 20), st.integers(1, 9), st.sampled_from(["level", "amount"]))
def test_windows_split_a_run_exactly(trace, start, width, metric):
    design = rs.SteadyState(start / 2, interval=width / 2, batch_size=2)
    system = rs.System(played, {"trace": trace}, metric=metric, design=design)
    values, others = measured(system, 4)
    edges = start / 2 + width * np.arange(5)
    assert values == pytest.approx([by_hand(trace, *edges[i : i + 2])[0][metric] for i in range(4)])
    other = "level" if metric == "amount" else "amount"
    assert others[other] == pytest.approx(by_hand(trace, edges[0], edges[-1])[0][other])


def test_recorded_values_are_batched_after_the_warmup():
    def clock(env, sim):
        while True:
            sim.record("time", env.now)
            yield env.timeout(1)

    system = rs.System(clock, design=rs.SteadyState(warmup=10, batch_size=3))
    assert system.sample(3).tolist() == [11, 14, 17]


def test_the_run_ends_at_until_exactly():
    def model(env, sim):
        sim.add("events", 0)
        yield sim.timeout_at(1.7)
        sim.add("events")

    assert all_metrics(model, warmup=0.6, until=1.7) == {"events": 0}


def test_without_until_the_run_ends_with_the_model():
    def model(env, sim):
        sim.level("stock", 4)
        yield env.timeout(3)
        sim.level("stock", 0)
        yield env.timeout(5)
        return {"end": env.now, "note": "not a number"}

    assert all_metrics(model, warmup=2) == {"stock": 4 / 6, "end": 8}


def test_a_returned_metric_ends_the_run_although_other_processes_go_on():
    def ticker(env):
        while True:
            yield env.timeout(1)

    def model(env, sim):
        env.process(ticker(env))
        yield env.timeout(4)
        return env.now

    assert rs.System(model).sample(1).tolist() == [4]


def test_what_is_recorded_on_closing_is_no_part_of_the_run():
    def model(env, sim):
        try:
            sim.record("x", 1)
            yield env.timeout(100)
        finally:
            sim.record("x", 1000)

    assert all_metrics(model, until=10) == {"x": 1}


def test_batches_of_replications():
    def model(env, sim):
        return sim.stream("a").random()

    single = rs.System(model, seed=1).sample(12)
    batched = rs.System(model, design=rs.Replications(batch_size=4), seed=1).sample(3)
    assert batched == pytest.approx(single.reshape(3, 4).mean(axis=1))


@pytest.mark.parametrize(
    ("design", "until"),
    [(rs.Replications(), -1), (rs.Replications(7), 7), (rs.SteadyState(), 1000)],
)
def test_the_model_is_told_when_the_run_ends(design, until):
    def model(env, sim):
        sim.record("until", min(sim.until or -1, 1000))

    assert rs.System(model, design=design).sample(1).tolist() == [until]


def watching(make, *users, warmup=0):
    def model(env, sim):
        resource = make(env)
        sim.watch("it", resource)
        for user in users:
            env.process(user(env, resource))

    got = all_metrics(model, warmup=warmup, until=10)
    return pytest.approx((got["it.utilisation"], got["it.queue"]))


def holder(start, length, patience=99, **request):
    def user(env, resource):
        yield env.timeout(start)
        with resource.request(**request) as turn:
            try:
                if turn in (yield turn | env.timeout(patience)):
                    yield env.timeout(length)
            except simpy.Interrupt:
                return

    return user


def doer(start, action):
    def user(env, resource):
        yield env.timeout(start)
        yield action(resource)

    return user


@pytest.mark.parametrize("kind", [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource])
def test_watching_servers(kind):
    users = holder(0, 6), holder(1, 4), holder(2, 99), holder(3, 1, patience=1)
    assert watching(lambda env: kind(env, 2), *users) == (15 / 20, 4 / 10)
    assert watching(lambda env: kind(env, 2), *users, warmup=4) == (8 / 12, 1 / 6)


def test_watching_a_preemption():
    users = holder(0, 9, priority=1), holder(2, 3, priority=0), holder(4, 1, priority=2)
    assert watching(simpy.PreemptiveResource, *users) == (0.6, 0.1)


@pytest.mark.parametrize("kind", [simpy.Store, simpy.PriorityStore, simpy.FilterStore])
def test_watching_stores(kind):
    puts = [doer(time, lambda store: store.put(1)) for time in (1, 2, 3, 4)]
    gets = [doer(time, lambda store: store.get()) for time in (0, 6, 8)]
    assert watching(lambda env: kind(env, 2), *puts, *gets) == ((1 + 2 * 5 + 2) / 20, 3 / 10)


def test_watching_a_container():
    users = doer(2, lambda tank: tank.get(6)), doer(5, lambda tank: tank.put(3))
    tank = lambda env: simpy.Container(env, 10, init=4)  # noqa: E731
    assert watching(tank, *users) == ((4 * 5 + 1 * 5) / 100, 3 / 10)
