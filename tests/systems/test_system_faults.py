"""Bad arguments and faulty models: each gets an error that names the cause."""

import io
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy.systems import driver_of

POLICY = {"s": 20, "S": 80}


def inventory(params=POLICY, **options):
    return rs.System(rs.models.inventory, params, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.Replications(until=10, warmup=10), "warmup must be shorter than the run"),
        (lambda: rs.Replications(until=0), "until must be positive"),
        (lambda: rs.Replications(until=math.inf), "until must be a finite number"),
        (lambda: rs.Replications(until=9, warmup=-1), "warmup must be zero or more"),
        (lambda: rs.Replications(warmup="auto"), "until must be given"),
        (lambda: rs.Replications(max_events=0), "max_events must be a whole number"),
        (lambda: rs.SteadyState(warmup="long"), 'warmup must .* or "auto"'),
        (lambda: rs.SteadyState(interval=0), "interval must be positive"),
        (lambda: rs.SteadyState(batch_size=2.5), "batch_size must be a whole number"),
        (lambda: rs.System("inventory"), "model must be a function or class"),
        (lambda: rs.System(lambda env: 0), r"model\(env, sim, \*\*params\)"),
        (lambda: inventory(POLICY | {"leadtime": 1}), 'Did you mean "lead_time"'),
        (lambda: inventory({"s": 20}), "missing .*'S'"),
        (lambda: inventory([POLICY]), "params must be a dict"),
        (lambda: inventory(design=rs.SteadyState), "design must be"),
        (lambda: inventory(metric=3), "metric must be a name"),
        (lambda: inventory(metric=len, design=rs.SteadyState()), "interval="),
        (lambda: inventory(seed=-1), "seed must be a whole number"),
        (lambda: inventory(name=" "), "name must be text"),
        (lambda: inventory().sample(-1), "n must be a whole number"),
        (lambda: inventory().sample(1), 'several metrics .*"cost"'),
        (lambda: inventory(metric="costs").sample(1), 'Did you mean "cost"'),
        (lambda: inventory(metric=lambda m: m["Cost"]).sample(1), 'Did you mean "cost"'),
        (lambda: inventory(metric="cost", design=rs.SteadyState()).sample(1), "interval="),
        (
            lambda: inventory(metric="cots", design=rs.SteadyState(interval=1)).sample(1),
            'Did you mean "cost"',
        ),
        (
            lambda: inventory(metric="cots", design=rs.SteadyState(max_events=5000)).sample(1),
            'Did you mean "cost"',
        ),
        (lambda: rs.System.from_sampler([1, 2]), "draw must be a function"),
        (lambda: rs.System.from_series([1, 2]), "generate must be a generator function"),
        (lambda: rs.System.from_data([]), "one series of numbers"),
        (lambda: rs.System.from_data([[1, 2], [3, 4]]), "one System for each column"),
        (lambda: rs.System.from_data(["a"]), "values must be numbers"),
        (lambda: rs.System.from_data([1, math.nan]), "nan at index 1"),
        (lambda: rs.grid(), "grid needs a parameter"),
        (lambda: rs.grid(s=[]), "s must have at least one value"),
        (lambda: rs.grid(a=range(2000), b=range(2000)), "4,000,000 points"),
        (lambda: rs.grid(s=[1], where="s < 2"), "where must be a function"),
        (lambda: rs.grid(s=[1], size=[2], where=lambda s, sise: True), 'Did you mean "size"'),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message) as caught:
        call()
    assert isinstance(caught.value, rs.RandsError)


def test_grid():
    expected = [{"s": 1, "S": 2, "rule": "ab"}, {"s": 1, "S": 3, "rule": "ab"}]
    for where in (lambda s, S: s < S, lambda p: p["s"] < p["S"]):
        assert rs.grid(s=[1, 3], S=np.arange(2, 4), rule="ab", where=where) == expected


def test_recorded_output_runs_out_and_loses_nothing():
    system = rs.System.from_data([1, 2, 3], name="old")
    system.sample(1)
    with pytest.raises(rs.NeedMoreData) as caught:
        system.sample(5)
    assert caught.value.needed == {"old": 3}
    assert system.sample(2).tolist() == [2, 3]


class JamError(Exception):
    """SimPy cannot copy this, because it takes other arguments than it stores."""

    def __init__(self, machine, time):
        super().__init__(f"{machine} jammed at {time}")


def unlucky(env, sim, how):
    while True:
        bad = sim.stream("luck").random() < 0.02
        if bad and how == "raises":
            raise JamError("lathe", env.now)
        sim.record("x", how if bad else 1)
        yield env.timeout(1)


@pytest.mark.parametrize("design", [rs.Replications(2), rs.SteadyState(), rs.SteadyState(0, 2)])
@pytest.mark.parametrize(
    ("how", "message"),
    [("raises", "JamError: lathe jammed"), (math.nan, "NaN"), (-math.inf, "gave -inf")],
)
def test_a_model_error_says_how_to_repeat_it(design, how, message):
    system = rs.System(unlucky, {"how": how}, design=design, name="shop", seed=2)
    with pytest.raises(rs.ModelError, match=message) as caught:
        system.sample(1000)
    sent = io.BytesIO()
    pickler = pickle.Pickler(sent)
    pickler.dispatch_table = {}  # importing Dask makes pickle take an error's cause along too
    pickler.dump(caught.value)
    error = pickle.loads(sent.getvalue())
    assert (error.system, error.seed, system.count) == ("shop", 2, 0)
    assert isinstance(caught.value.__cause__, JamError) == (how == "raises")
    assert error.replication > 1
    assert system.sample(error.replication - 1).tolist() == [1] * (error.replication - 1)
    with pytest.raises(rs.ModelError) as again:
        system.sample(1)
    assert str(again.value) == str(error)


def test_an_interrupted_draw_loses_nothing():
    interruptions = [KeyboardInterrupt]

    def model(env, sim):
        while True:
            if env.now == 8 and interruptions:
                raise interruptions.pop()
            sim.record("x", env.now)
            yield env.timeout(1)

    system = rs.System(model, design=rs.SteadyState())
    system.sample(5)
    with pytest.raises(KeyboardInterrupt):
        system.sample(5)
    assert system.sample(5).tolist() == [5, 6, 7, 8, 9]


def ticking(env, sim, gap=1, recording=False):
    while True:
        if recording:
            sim.record("x", 1)
        yield env.timeout(gap)


def ending(env, sim):
    sim.record("x", 1)
    yield env.timeout(1)


def clashing(env, sim):
    sim.record("x", 1)
    sim.level("x", 1)


FEW = {"max_events": 5000}


@pytest.mark.parametrize(
    ("model", "params", "design", "message"),
    [
        (ticking, {}, rs.Replications(**FEW), "did not end.*5,000 events.*until="),
        (ticking, {"gap": 0}, rs.Replications(9, **FEW), "looped at one instant.*max_events"),
        (ticking, {"gap": 0}, rs.SteadyState(0, 1, **FEW), "looped at one instant"),
        (ticking, {"gap": 0, "recording": True}, rs.SteadyState(**FEW), "looped at one instant"),
        (ticking, {}, rs.SteadyState(**FEW), "recorded no value for too long"),
        (ticking, {}, rs.Replications(5), "gave no value"),
        (ticking, {"gap": 9, "recording": True}, rs.SteadyState(0, 1), "lengthen interval"),
        (ending, {}, rs.Replications(5, 2), "shorten the warm-up"),
        (ending, {}, rs.SteadyState(), "ran out of events.*use Replications"),
        (clashing, {}, rs.Replications(5), "more than one of sim.record"),
        (lambda env, sim: env.run(5), {}, rs.Replications(), "called env.run"),
        (lambda env, sim: sim.watch("x", []), {}, rs.Replications(), "not a SimPy resource"),
        (lambda env, sim: sim.on_save({}), {}, rs.Replications(), "takes a function"),
        (lambda env, sim: sim.timeout_at(-1), {}, rs.Replications(), "before now"),
        (lambda env, sim: sim.record(1.5, 2), {}, rs.Replications(), "name comes first"),
    ],
)
def test_faulty_models(model, params, design, message):
    with pytest.raises(rs.ModelError, match=message):
        rs.System(model, params, design=design).sample(3)


def test_the_event_limit_spares_a_long_run_whose_clock_moves():
    design = rs.Replications(until=20_000, **FEW)
    assert rs.System(ticking, {"recording": True}, design=design).sample(1) == [1]


@settings(max_examples=15)
@given(st.integers(0, 300), st.integers(1, 400), st.booleans())
def test_values_before_an_endless_instant_are_kept_however_they_are_asked_for(good, n, recording):
    def model(env, sim):
        for _ in range(good):
            sim.record("x", 0)
            yield env.timeout(1)
        yield from ticking(env, sim, 0, recording)

    system = rs.System(model, metric="x", design=rs.SteadyState(max_events=1))
    block = driver_of(system).draw(n)
    assert block.values.tolist() == [0] * min(good, n)
    assert isinstance(block.error, rs.ModelError) == (n > good)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (rs.System.from_sampler(lambda rng, n: rng.normal()), "must return n numbers"),
        (rs.System.from_sampler(lambda rng, n: np.full(n, np.inf)), "gave inf"),
        (rs.System.from_series(lambda rng: [1, 2]), "must go on for ever"),
    ],
)
def test_faulty_samplers(system, message):
    with pytest.raises(rs.ModelError, match=message):
        system.sample(3)


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (lambda env, n: 0, {"n": 1}, '"n" where sim belongs: sim is missing'),
        (lambda env, n=3: 0, {}, "sim is missing"),
        (lambda sim, n: 0, {"n": 1}, "env is missing"),
        (lambda sim, env: 0, {}, "Swap them"),
    ],
)
def test_a_model_without_env_and_sim_is_told_so(model, params, message):
    with pytest.raises(ValueError, match=message):
        rs.System(model, params)


def test_a_near_miss_in_steady_state_warns_early_and_a_rare_metric_still_comes():
    def model(env, sim):
        while env.now < 40_000:
            sim.record("wait 1", 1)
            yield env.timeout(1)
        sim.record("wait 2", 2)
        yield env.timeout(1)

    with pytest.warns(rs.RandsWarning, match='no "wait 2" in 32,768 events. Did you mean "wait 1"'):
        assert rs.System(model, metric="wait 2", design=rs.SteadyState()).sample(1) == [2]
