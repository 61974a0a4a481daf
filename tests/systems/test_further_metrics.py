"""``Driver.measuring``: metrics that a system was not built for, from every kind of system."""

import math
import pickle

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import simpy
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy.systems import Driver, State, driver_of
from rands_simpy.systems.source import joined

pytestmark = pytest.mark.filterwarnings("error")
QUEUE = {"arrival_rate": 0.8, "service_rate": 1}


def sometimes(m):
    return m["customers.max"] if m["wait"] > 3 else -m["sojourn.min"]


ALSO = {"wait": "wait", "tail": "wait.p75", "full": "customers.p90", "odd": sometimes}
DESIGNS = {
    "replications": rs.Replications(40, 5),
    "batched replications": rs.Replications(30, batch_size=2),
    "windows": rs.SteadyState(5, 25, 2),
    "batches": rs.SteadyState(5, batch_size=20),
}


def queue(design, metric="wait"):
    return driver_of(rs.System(rs.models.mmc, QUEUE, metric=metric, design=design, seed=3))


def drawn(driver, n):
    block = driver.draw(n)
    if block.error:
        raise block.error
    return block


def table(block):
    columns = {name: (c.values, c.running) for name, c in block.metrics.items()}
    return {"": block.values, **columns}


@pytest.mark.parametrize("kind", ["replications", "batched replications", "windows"])
def test_each_column_is_what_comparing_that_metric_gives(kind):
    plain = queue(DESIGNS[kind])
    driver = plain.measuring(ALSO)
    assert driver.source.definition() == plain.source.definition()
    block = drawn(Driver(pickle.loads(cloudpickle.dumps(driver.source)), "copy", 3).copy(), 6)
    assert list(block.values) == list(drawn(plain, 6).values)
    for label, metric in ALSO.items():
        expected = drawn(queue(DESIGNS[kind], metric), 6).values
        assert block.metrics[label].values == pytest.approx(expected)
        assert block.metrics[label].mean() == pytest.approx(expected.mean())


def test_a_batch_has_the_other_metrics_over_its_own_time():
    design, names = DESIGNS["batches"], ["sojourn", "customers"]
    block = drawn(queue(design).measuring({f"our {n}": n for n in names} | ALSO), 6)
    for name in names:
        assert block.metrics[f"our {name}"].values == pytest.approx(block.metrics[name].values)
    assert list(block.metrics["wait"].values) == list(block.values)
    tail = drawn(queue(design, "wait.p75").copy(), 6)
    assert list(block.metrics["tail"].values) == list(tail.values)
    assert list(tail.metrics["wait"].values) == list(block.values)


def test_an_unbatched_run_has_the_raw_values():
    raw = drawn(queue(DESIGNS["batches"], "wait.p75").measuring({"w": "wait"}).unbatched(), 40)
    means = drawn(queue(DESIGNS["batches"]), 2).values
    assert raw.values.reshape(2, 20).mean(axis=1) == pytest.approx(means)
    assert list(raw.metrics["w"].values) == list(raw.values)


MOVES = st.lists(
    st.tuples(st.integers(1, 4), st.sampled_from(["on", "save", "pause", "move", "replay"])),
    min_size=1,
    max_size=5,
)


@pytest.mark.slow
@pytest.mark.parametrize("also", [ALSO, {}], ids=["further", "alone"])
@pytest.mark.parametrize("metric", ["wait", "wait.p99", sometimes])
@pytest.mark.parametrize("kind", DESIGNS)
@settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.generate])
@given(moves=MOVES)
def test_chunks_pauses_and_snapshots_change_nothing(kind, metric, also, moves):
    if callable(metric) and kind == "batches":
        return
    driver, blocks, doubts = queue(DESIGNS[kind], metric).measuring(also), [], {}
    for n, move in moves:
        blocks.append(drawn(driver, n))
        doubts = (blocks[-1].doubts_if_used or {}) | doubts
        assert not blocks[-1].doubts
        if move == "save":
            driver.checkpoint()
        elif move == "pause":
            driver.pause()
        elif move == "move":
            state, driver = State.from_json(driver.pause().to_json()), driver.copy()
            driver.resume(state)
        elif move == "replay":
            driver = pickle.loads(cloudpickle.dumps(driver))
    whole = drawn(driver.copy(), driver.count)
    np.testing.assert_equal(table(joined(blocks)), table(whole))
    assert doubts == (whole.doubts_if_used or {})


@pytest.mark.parametrize("kind", ["windows", "batches"])
@pytest.mark.parametrize(
    ("before", "after", "how"),
    [({}, ALSO, "replay"), (ALSO, {}, "snapshot"), (ALSO, ALSO, "snapshot")],
)
def test_a_state_restores_whatever_else_was_measured(kind, before, after, how):
    first, second = (queue(DESIGNS[kind]).measuring(also) for also in (before, after))
    drawn(first, 8)
    second.resume(first.pause())
    block, whole = drawn(second, 4), drawn(second.copy(), 12)
    assert (block.restored_by, block.doubts) == (how, ())
    whole.values = whole.values[8:]
    whole.metrics = {name: column.part(8, 12) for name, column in whole.metrics.items()}
    np.testing.assert_equal(table(block), table(whole))


@pytest.mark.parametrize("kind", DESIGNS)
@pytest.mark.parametrize(
    ("metric", "message"), [("wiat.p90", 'mean "wait.p90"'), (lambda m: math.nan, 'NaN. for "x"')]
)
def test_a_further_metric_without_a_value_is_an_error(kind, metric, message):
    block = queue(DESIGNS[kind]).measuring({"x": metric}).draw(2)
    assert not len(block.values)
    with pytest.raises(rs.ModelError, match=message):
        raise block.error


@pytest.mark.parametrize("kind", ["replications", "batches"])
def test_the_observations_before_such_an_error_stand(kind):
    waits = drawn(queue(DESIGNS[kind]), 8).values
    also = {"x": lambda m: math.inf if m["wait"] == waits[5] else 0}
    block = queue(DESIGNS[kind]).measuring(also).draw(8)
    assert list(block.values) == list(waits[:5]) and len(block.metrics["x"].values) == 5
    assert block.error.replication == 6


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_system_that_is_not_compared_needs_no_metric(kind):
    driver = queue(DESIGNS[kind], None)
    assert "several metrics" in str(driver.draw(1).error)
    block = drawn(driver.measuring({"tail": "wait.p75"}, compares=False), 4)
    named = drawn(queue(DESIGNS[kind], block.picked).measuring({}, compares=False), 4)
    assert list(block.values) == list(named.values)
    assert {"wait", "sojourn", "customers"} <= named.metrics.keys()
    for name, column in named.metrics.items():
        assert block.metrics[name].mean() == pytest.approx(column.mean(), rel=0.3)


def ticks(env, sim):
    while True:
        sim.record("size", 1)
        yield env.timeout(1)


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_the_only_metric_has_its_name(design):
    assert driver_of(rs.System(ticks, design=design)).draw(1).picked == "size"


def test_those_left_waiting_shift_a_further_metric():
    def overloaded(env, sim):
        desk = simpy.Resource(env)

        def customer():
            came = env.now
            with desk.request() as turn:
                yield turn
                sim.record("wait", env.now - came)
                yield env.timeout(1.5)

        sim.add("cost", 1)
        while True:
            env.process(customer())
            yield env.timeout(1)

    system = rs.System(overloaded, metric="cost", design=rs.Replications(30))
    driver = driver_of(system).measuring({"mean": "wait", "worst": lambda m: m["wait.max"]})
    assert driver.unfinished(0) is None
    assert [driver.unfinished(0, label).shift for label in ("mean", "worst")] == [2.5, 5]


COST, WAIT = [3.0, 1.0, 2.0], [5.0, 6.0, 7.0]


def as_script(path, metric):
    path.write_text("cost, waits = 3, [4, 6]")
    return rs.System.from_script(path, metric=metric, metrics={"cost": "cost", "wait": "waits"})


ADAPTERS = {
    "script": as_script,
    "function": lambda _, metric: rs.System.from_function(
        lambda: {"cost": 3, "wait": 5, "site": "north"}, metric=metric, batch_size=2
    ),
    "sampler": lambda _, metric: rs.System.from_sampler(
        lambda rng, n: {"cost": np.resize(COST, n), "wait": np.resize(WAIT, n)}, metric=metric
    ),
    "dict": lambda _, metric: rs.System.from_data({"cost": COST, "wait": WAIT}, metric=metric),
    "frame": lambda _, metric: rs.System.from_data(
        pd.DataFrame({"site": list("abc"), "cost": COST, "wait": WAIT}), metric=metric
    ),
}


@pytest.mark.parametrize("kind", ADAPTERS)
def test_each_adapter_has_several_metrics(kind, tmp_path):
    def first(metric, also, compares=True):
        driver = driver_of(ADAPTERS[kind](tmp_path / "script.py", metric))
        block = drawn(driver.measuring(also, compares=compares), 2)
        return block.values[0], {name: column.values[0] for name, column in block.metrics.items()}

    def both(m):
        return m["cost"] + m["wait"]

    assert first("cost", {}) == (3, {"wait": 5})
    assert first(both, {}) == (8, {"cost": 3, "wait": 5})
    assert first("cost", {"c": "cost", "b": both}) == (3, {"wait": 5, "c": 3, "b": 8})
    assert first(None, {}, False) == first("cost", {}, False) == (3, {"cost": 3, "wait": 5})
    with pytest.raises(rs.ModelError, match="several metrics"):
        first(None, {})
    with pytest.raises(rs.ModelError, match='Did you mean "wait"'):
        first("cost", {"x": "wiat"})
    with pytest.raises(rs.ModelError, match="single number"):
        first("cost", {"x": "cost.p90"})


def test_a_series_has_running_means():
    def generate(rng):
        while True:
            yield rng.random(3)

    driver = driver_of(rs.System.from_series(generate)).measuring({"x": lambda m: 2 * m["value"]})
    first = drawn(driver, 4)
    driver.pause()
    block = joined([first, drawn(driver, 5)])
    assert block.metrics["x"].running == pytest.approx(2 * block.values.cumsum() / range(1, 10))


@given(pieces=st.lists(st.integers(1, 30), min_size=1, max_size=4))
@settings(max_examples=15, deadline=None, derandomize=True)
def test_a_samplers_columns_do_not_depend_on_chunks(pieces):
    def draw(rng, n):
        return {"a": rng.random(n), "b": rng.random(n)}

    system = rs.System.from_sampler(draw, metric="a", seed=1)
    driver = driver_of(system).measuring({"c": lambda m: m["a"] * m["b"]})
    parts = joined([drawn(driver, n) for n in pieces])
    np.testing.assert_equal(table(parts), table(drawn(driver.copy(), sum(pieces))))


@pytest.mark.parametrize(
    ("values", "metric", "message"),
    [
        ({"cost": COST, "wait": [1]}, "cost", "same length"),
        ({"site": ["a"]}, None, "columns of numbers"),
        ({"cost": COST}, "cots", 'Did you mean "cost"'),
        ({"cost": [1, None]}, None, '"cost" must be finite, got nan at index 1'),
        ({"cost": COST}, "cost.p90", "single number"),
    ],
)
def test_bad_columns_are_refused_at_once(values, metric, message):
    with pytest.raises(rs.ArgumentError, match=message):
        rs.System.from_data(values, metric=metric)
