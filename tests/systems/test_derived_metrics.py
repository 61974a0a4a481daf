"""Percentiles, extremes, counts and totals, against theory and against NumPy on the same values."""

import math

import numpy as np
import pytest
import simpy
from sampling_checks import assert_mean

import rands_simpy as rs
from rands_simpy.systems import driver_of

pytestmark = pytest.mark.filterwarnings("error")
DAY = rs.Replications(until=50, warmup=10)


def sample(model, metric, design=DAY, n=1, **params):
    return rs.System(model, params, metric=metric, design=design, seed=1).sample(n)


def steps(env, sim, log=lambda *_: None):
    """At each whole time it reports one value as a record, a level and an amount."""
    rng = sim.stream("values")
    try:
        while True:
            value = rng.normal()
            log(env.now, value)
            sim.record("size", value)
            sim.level("stock", 99)  # for no time
            sim.level("stock", value)
            sim.add("parts", value)
            yield env.timeout(1)
    finally:
        sim.record("size", 1000)


LITERAL = {
    "size.p90": lambda x: np.percentile(x, 90),
    "size.p12.5": lambda x: np.percentile(x, 12.5),
    "size.max": max,
    "size.min": min,
    "size.count": len,
    "stock.p90": lambda x: np.percentile(x, 90, method="inverted_cdf"),
    "stock.max": max,
    "stock.min": min,
    "parts.total": sum,
}


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("name", LITERAL)
def test_a_replication_and_a_window_agree_with_numpy(name, as_function):
    metric, seen = (lambda m: m[name]) if as_function else name, np.zeros(200)

    def log(time, value):
        seen[time] = value

    assert sample(steps, metric, log=log) == pytest.approx([LITERAL[name](seen[10:50])])
    values = sample(steps, metric, rs.SteadyState(10, interval=40, batch_size=2), 2, log=log)
    windows = [LITERAL[name](window) for window in seen[10:170].reshape(4, 40)]
    assert values == pytest.approx(np.reshape(windows, (2, 2)).mean(axis=1))


@pytest.mark.parametrize("name", ["size.p90", "size.max", "size.min"])
def test_a_batch_of_recorded_values_agrees_with_numpy(name):
    raw = sample(steps, "size", rs.SteadyState(warmup=10), 120).reshape(3, 40)
    values = sample(steps, name, rs.SteadyState(warmup=10, batch_size=40), 3)
    assert values == pytest.approx([LITERAL[name](batch) for batch in raw])


def calls(env, sim, rate, agents):
    gaps, work, desk = sim.stream("gaps"), sim.stream("work"), simpy.Resource(env, agents)
    sim.watch("desk", desk)

    def call(length):
        came = env.now
        with desk.request() as turn:
            with sim.span("wait"):
                yield turn
            sim.record("answered", env.now - came <= 0.3)
            yield env.timeout(length)

    while True:
        yield env.timeout(gaps.exponential(1 / rate))
        env.process(call(work.exponential()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [rs.Replications(until=1550, warmup=50), rs.SteadyState(50, batch_size=3000)], ids=str
)
def test_waits_follow_erlang_c(design):
    """P(wait > t) = C exp(-(c - a) t), for c agents with a load of a."""
    c, a = 3, 2
    busy = a**c / math.factorial(c) * c / (c - a)
    waits = busy / (busy + sum(a**k / math.factorial(k) for k in range(c)))
    system = rs.System(calls, {"rate": a, "agents": c}, metric="wait.p90", design=design, seed=1)
    block = driver_of(system).measuring({"p75": "wait.p75", "answered": "answered"}).draw(30)
    assert_mean(block.values, math.log(waits / 0.10) / (c - a))
    assert_mean(block.metrics["p75"].values, math.log(waits / 0.25) / (c - a))
    assert_mean(block.metrics["answered"].values, 1 - waits * math.exp(-(c - a) * 0.3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [rs.Replications(until=20_050, warmup=50), rs.SteadyState(50, 20_000)], ids=str
)
def test_a_watched_queue_is_geometric(design):
    """In M/M/1, P(queue <= k) = 1 - load ** (k + 2). Each percentile is halfway up a step."""
    percents = [100 * (1 - 0.75 * 0.5 ** (k + 1)) for k in range(4)]
    also = {str(k): f"desk.queue.p{percent}" for k, percent in enumerate(percents)}
    system = rs.System(calls, {"rate": 0.5, "agents": 1}, metric="wait", design=design, seed=1)
    block = driver_of(system).measuring(also).draw(3)
    assert [np.median(block.metrics[label].values) for label in also] == [0, 1, 2, 3]


def stranded(env, sim):
    def wait(start, length):
        yield env.timeout(start)
        with sim.span("wait"):
            yield env.timeout(length)

    for start, length in [(5, 30), (20, 1), (45, 20), (40, 1000)]:
        env.process(wait(start, length))


@pytest.mark.parametrize("metric", ["wait.p50", lambda m: m["wait.p50"]])
def test_spans_that_are_open_at_the_end_count_as_they_do_for_the_mean(metric):
    assert sample(stranded, "wait") == [(1 + 20 + 60) / 3]
    assert sample(stranded, metric) == [20]
    assert [sample(stranded, f"wait.{e}")[0] for e in ("min", "max", "count")] == [1, 60, 3]


def test_what_a_store_holds_has_percentiles():
    def filling(env, sim):
        store = simpy.Store(env)
        sim.watch("shelf", store)
        while True:
            yield env.timeout(10)
            yield store.put("box")

    found = [sample(filling, f"shelf.level.{ending}")[0] for ending in ("min", "p50", "max")]
    assert found == [1, 2, 4]


def test_a_function_can_use_get_and_in():
    def metric(m):
        assert "size.p90" in m and "other.p90" not in m and "size.total" not in m
        assert m.get("other.max", 7) == 7 and set(m) == {"size", "stock", "parts"}
        return m.copy().get("size.max")

    assert sample(steps, metric) == sample(steps, "size.max")


@pytest.mark.parametrize("design", [DAY, rs.SteadyState(10, 40)], ids=str)
def test_a_function_may_read_one_only_sometimes(design):
    def metric(m):
        try:
            return m["size.max"] if m["size"] > 0.1 else m["size"]
        except BaseException:  # as a bare except does
            return 0

    means, largest = (sample(steps, name, design, 12) for name in ("size", "size.max"))
    assert 0 < (means > 0.1).sum() < 12
    assert list(sample(steps, metric, design, 12)) == list(np.where(means > 0.1, largest, means))


@pytest.mark.parametrize("design", [DAY, rs.SteadyState(), rs.SteadyState(interval=5)], ids=str)
def test_the_models_own_name_wins(design):
    def model(env, sim):
        while True:
            sim.record("size", 1)
            sim.record("size.max", 7)
            yield env.timeout(1)

    assert sample(model, "size.max", design) == [7]


@pytest.mark.parametrize("metric", ["waits.max", lambda m: m["waits.max"]])
@pytest.mark.parametrize("until", [None, 3, 9])
def test_a_process_may_return_a_list(metric, until):
    def model(env, sim):
        waits = [1, 5]

        def for_ever():
            while True:
                yield env.timeout(2)
                waits.append(0)

        env.process(for_ever())
        yield env.timeout(3)
        return {"waits": waits}

    assert sample(model, metric, rs.Replications(until)) == [5]


def test_a_batch_pools_the_values_if_a_run_has_none():
    def rare(env, sim):
        for value in range(3 * (sim.stream("any").random() < 0.6)):
            sim.record("size", value)

    counts = sample(rare, lambda m: m.get("size.count", 0), rs.Replications(), 40)
    design = rs.Replications(batch_size=10)
    assert 0 in counts
    assert sample(rare, "size.count", design, 4) == pytest.approx(counts.reshape(4, 10).mean(1))
    assert list(sample(rare, "size.max", design, 4)) == [2] * 4


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["wait.p90", lambda m: m["desk.queue.max"]])
def test_a_pilot_finds_the_warmup(metric):
    for design in rs.Replications(400, "auto"), rs.SteadyState("auto", 20):
        assert sample(calls, metric, design, rate=2, agents=3) > 0


@pytest.mark.parametrize(
    ("metric", "design", "message"),
    [
        ("sise.p90", DAY, 'Did you mean "size.p90"'),
        (lambda m: m["sise.p90"], DAY, 'Did you mean "size.p90"'),
        ("size.median", DAY, "ends in .p90"),
        ("size.total", DAY, "sim.add"),
        (lambda m: m["size.total"], DAY, "sim.add"),
        (lambda m: m.get("size.p150"), DAY, "from 0 to 100"),
        ("stock.count", DAY, "a level"),
        ("parts.p90", DAY, '"parts.total"'),
        ("size.p90", rs.SteadyState(), "a batch_size, such as 1000"),
        ("size.p90", rs.SteadyState(batch_size="auto"), "a batch_size"),
        ("size.count", rs.SteadyState(batch_size=9), "interval="),
        ("size.total", rs.SteadyState(batch_size=9), "sim.add"),
        ("stock.p90", rs.SteadyState(), "interval="),
        ("sise.p90", rs.SteadyState(max_events=100), 'Did you mean "size.p90"'),
    ],
)
def test_a_metric_that_cannot_be_derived_says_what_to_use(metric, design, message):
    with pytest.raises(rs.ModelError, match=message):
        sample(steps, metric, design)


@pytest.mark.parametrize("metric", ["size.p101", "size.p-5"])
def test_a_percentile_outside_0_to_100_is_refused(metric):
    with pytest.raises(rs.ArgumentError, match="from 0 to 100"):
        sample(steps, metric, DAY)
    with pytest.raises(rs.ArgumentError, match="from 0 to 100"):
        rs.Constraint(metric, at_most=1, tolerance=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "design"),
    [(lambda m: m["size.max"], DAY), ("size.max", rs.SteadyState(batch_size=9))],
)
def test_check_does_not_take_a_repeated_run_for_a_shared_seed(metric, design):
    system = rs.System(steps, metric=metric, design=design)
    assert "shared-seed" not in str(rs.check([system], n=20, seed=1))


def doubts(system, pieces):
    """Each piece is drawn by a new driver, as on a worker."""
    found, driver = {}, driver_of(system).copy()
    for n in pieces:
        other = driver.copy()
        other.seek(driver.count, driver.checksum)
        block = other.draw(n)
        driver.skip(block.values)
        found = (block.doubts_if_used or {}) | found
    return found


@pytest.mark.parametrize(
    "design",
    [
        lambda n: rs.Replications(n),
        lambda n: rs.Replications(n, batch_size=2),
        lambda n: rs.SteadyState(interval=n),
        pytest.param(lambda n: rs.SteadyState(batch_size=n), marks=pytest.mark.slow),
    ],
)
def test_a_percentile_of_too_few_values_is_doubted_however_it_is_drawn(design):
    system = rs.System(steps, metric="size.p99", design=design(20), seed=1)
    _, doubt = doubts(system, [5])["few-values"]
    assert "20 values" in doubt.evidence and not doubt.voids_guarantee
    assert doubts(system, [1] * 5) == doubts(system, [2, 3]) == doubts(system, [5])
    for metric, n in ("size.p90", 100), ("size.p99", 100), ("size.max", 2):
        assert not doubts(rs.System(steps, metric=metric, design=design(n), seed=1), [5])


def test_a_quiet_replication_among_many_is_not_doubted():
    def day(rng):
        return rng.random(3 if rng.random() < 0.05 else 100)

    assert 3 in rs.System.from_function(day, metric="value.count", seed=1).sample(100)
    assert not doubts(rs.System.from_function(day, metric="value.p90", seed=1), [100])


@pytest.mark.parametrize("wrap", [list, np.array])
@pytest.mark.parametrize("values", [[4.0], [4.0, 1.0, 9.0]])
def test_a_function_may_return_a_list(wrap, values):
    expected = {".p90": np.percentile(values, 90), ".count": len(values), "": np.mean(values)}
    for ending, value in expected.items():
        bare = rs.System.from_function(lambda: wrap(values), metric=f"value{ending}")
        named = rs.System.from_function(lambda: {"waits": wrap(values)}, metric=f"waits{ending}")
        assert [*bare.sample(1), *named.sample(1)] == pytest.approx([value, value])
    both = rs.System.from_function(lambda: {"w": values}, metric=lambda m: m["w.min"] / m["w"][0])
    assert both.sample(1) == [min(values) / 4]


SCRIPT = """
import numpy as np
class g:
    waits = [4, 1, 9]
    p200 = 3
array, none = np.array(g.waits), []
summary = {"max": 7}
"""


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("g.waits.p50", 4),
        ("array.max", 9),
        ("none.count", 0),
        ("summary.max", 7),
        ("g.p200", 3),
        (lambda g: g["array.min"] + g.get("g.waits.count") + ("none.total" in g), 4),
    ],
)
def test_a_scripts_lists_have_derived_metrics(tmp_path, metric, expected):
    (path := tmp_path / "script.py").write_text(SCRIPT)
    assert rs.System.from_script(path, metric=metric).sample(1) == [expected]


@pytest.mark.parametrize(
    ("metric", "message"),
    [("g.wiats.p50", 'mean "waits.p50"'), ("g.waits.p9O", "has .p90"), ("none.max", "NaN")],
)
def test_a_script_says_why_it_has_no_such_metric(tmp_path, metric, message):
    (path := tmp_path / "script.py").write_text(SCRIPT)
    with pytest.raises(rs.ModelError, match=message):
        rs.System.from_script(path, metric=metric).sample(1)
