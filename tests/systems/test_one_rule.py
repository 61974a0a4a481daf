"""Observation j depends on the model, parameters, design, seed and j, and on nothing else."""

import copy
import functools
import gc
import math
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from awkward_models import REPLAYED, SAVING, finally_blocks, global_draws
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling_checks import exponential, reseeded

import rands_simpy as rs
from rands_simpy.systems import driver_of

pytestmark = pytest.mark.filterwarnings("error")

COIN = {"kind": "empirical", "values": [0, 1, 1, 2]}  # many simultaneous events
ROUTING = [[0.2, 0.5, 0.3], [0.5, 0, 0.5], [1, 0, 0]]
READY = {
    "inventory": (rs.models.inventory, {"s": 60, "S": 90, "lead_time": 2}, None, "cost"),
    "mmc": (
        rs.models.mmc,
        {"arrival_rate": 1.8, "service_rate": 1, "servers": 2},
        "wait",
        "customers",
    ),
    "open network": (
        rs.models.network,
        {"interarrival": COIN, "service": [COIN, 2], "servers": [2, 3], "entry": [0.5, 0.5]},
        "sojourn",
        "station 2.queue",
    ),
    "closed network": (
        rs.models.network,
        {"customers": 7, "service": [1, COIN, 1], "servers": [2, 1, 1], "routing": ROUTING},
        "sojourn",
        "station 3.utilisation",
    ),
    "line": (
        rs.models.line,
        {
            "processing": [exponential(1), lambda rng: rng.gamma(2), 0.7],
            "machines": [1, 2, 1],
            "buffers": [2, 0],
            "uptime": [math.inf, exponential(5), 3.3],
            "repair": exponential(1),
        },
        "cycle_time",
        "wip",
    ),
    "clockwork line": (
        rs.models.line,
        {"processing": [2, COIN, 2], "machines": [3, 2, 3], "uptime": COIN, "repair": COIN},
        "cycle_time",
        "station 2.blocked",
    ),
}
MODELS = READY | {model.__name__: (model, {}, "x", "busy") for model in REPLAYED + SAVING}


def two_draws(rng, n):
    return rng.normal(size=n) + rng.random(n) + np.random.normal(size=n)


def walk(rng):
    x = 0
    while True:
        x = x / 2 + random.gauss(0, 1)
        yield x + rng.random(int(rng.integers(1, 5)))


# For each case: what builds its system, and how a paused run must come back.
CASES = {
    "sampler": (functools.partial(rs.System.from_sampler, two_draws, seed=3), None),
    "series": (functools.partial(rs.System.from_series, walk, seed=3), "replay"),
    "ar1": (lambda: reseeded(rs.models.ar1_systems([0], 0.9, correlation=0.5)[0], 3), "replay"),
}
for label, (model, params, recorded, timed) in MODELS.items():
    build = functools.partial(rs.System, model, params, seed=3)
    way = "replay" if model in REPLAYED else "snapshot"
    for kind, metric, design, restored_by in [
        ("replications", timed, rs.Replications(until=3, warmup=0.5), None),
        ("windows", timed, rs.SteadyState(warmup=2.5, interval=0.75, batch_size=2), way),
        ("values", recorded, rs.SteadyState(warmup=2.5), way),
    ]:
        if metric and (restored_by or label not in ("mmc", "open network", "clockwork line")):
            made = functools.partial(build, metric=metric, design=design)
            CASES[f"{label}, {kind}"] = made, restored_by

STEPS, LONGEST = 6, 70
BREAKS = ["none", "pause", "json", "rewind", "copy", "checkpoint", "collect", "meddle"]


@functools.cache
def at_once(case):
    block = (
        driver_of(CASES[case][0]()).copy().draw(STEPS * LONGEST if CASES[case][1] else STEPS * 8)
    )
    assert block.error is None
    return block


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(st.integers(1, LONGEST), st.sampled_from(BREAKS)), min_size=4, max_size=STEPS
    )
)
def test_any_interleaving_gives_the_same_observations(case, steps):
    def build():
        return driver_of(CASES[case][0]()).copy()

    whole, system, way = at_once(case), build(), CASES[case][1]
    other = rs.System(finally_blocks, metric="x", design=rs.SteadyState(), seed=4)
    states, expected_way = [], None
    for n, action in steps:
        start, n = system.count, n if way else n % 8 + 1
        block = system.draw(n)
        assert (block.error, block.doubts) == (None, ())
        assert np.array_equal(block.values, whole.values[start : start + n])
        assert not block.rows_missing
        for name, column in whole.metrics.items():
            expected, found = column.part(start, start + n), block.metrics.get(name)
            if found is None:
                assert not expected.reported
            else:
                np.testing.assert_equal(found.values, expected.values)
                np.testing.assert_equal(found.running, expected.running)
        assert block.restored_by == expected_way
        expected_way = way if action in ("pause", "json", "rewind") else None
        if action == "pause":
            states.append(system.pause())
        elif action in ("json", "rewind"):
            states.append(system.pause())
            system = build()
            system.resume(rs.State.from_json(states[-1 if action == "json" else 0].to_json()))
        elif action == "copy":
            system, expected_way = copy.copy(system), way and "replay"
        elif action == "checkpoint":
            states.append(system.checkpoint())
        elif action == "collect":
            other.sample(3)
            other = reseeded(other, 5)
            gc.collect(1)
        elif action == "meddle":
            random.gauss(0, 1), np.random.normal(), other.sample(2)


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if CASES[case][1] == "snapshot"])
def test_a_chain_of_snapshots_is_exact(case):
    system = CASES[case][0]()
    parts = []
    for _ in range(12):
        block = driver_of(system).draw(35)
        assert (block.restored_by, block.doubts) == ("snapshot" if parts else None, ())
        parts.append(block.values)
        system.resume(rs.State.from_json(system.pause().to_json()))
    assert np.array_equal(np.concatenate(parts), at_once(case).values)


def test_a_run_collected_in_the_middle_of_another_does_not_touch_it():
    doomed = []

    def model(env, sim):
        while True:
            sim.record("x", random.random() + np.random.random())
            if env.now == 5 and doomed:
                doomed.clear()
                gc.collect()
            yield env.timeout(1)

    def run():
        return rs.System(model, design=rs.SteadyState(), seed=1).sample(10)

    alone = run()
    doomed.append(rs.System(finally_blocks, metric="x", design=rs.SteadyState()))
    doomed[0].sample(5)
    assert np.array_equal(run(), alone)
    assert not doomed


@pytest.mark.parametrize("case", [c for c in CASES if c.startswith(("finally", "global", "s"))])
def test_the_callers_generators_are_left_alone(case):
    def draws(between):
        random.seed(7), np.random.seed(7)
        first = random.gauss(0, 1), np.random.normal()  # each now holds back a second normal
        between()
        return first, [(random.gauss(0, 1), np.random.normal()) for _ in range(2)]

    def work():
        system = CASES[case][0]()
        system.sample(5), system.pause(), system.sample(5)
        del system
        gc.collect(1)

    assert draws(work) == draws(lambda: None)


def test_seeds_streams_and_generators_are_all_apart():
    def model(env, sim):
        streams = [sim.stream("a"), sim.stream("b"), random, np.random]
        seen.extend(stream.random() for stream in streams)
        return 0

    seen = []
    for seed in (0, 1, 2**70):
        rs.System(model, seed=seed).sample(20)
    assert len(set(seen)) == 240


def test_a_stream_is_the_same_whatever_else_is_drawn():
    def model(env, sim, extra):
        sim.stream("other").random(extra)
        return sim.stream("a").random()

    few, many = (rs.System(model, {"extra": n}, seed=1).sample(5) for n in (0, 9))
    assert np.array_equal(few, many)


def test_a_model_that_changes_its_parameters_gets_fresh_ones():
    system = rs.System(lambda env, sim, jobs: jobs.pop(), {"jobs": [1, 2]})
    assert system.sample(3).tolist() == [2, 2, 2]


@pytest.mark.slow
def test_states_resume_in_a_fresh_process(tmp_path):
    cases = ["line, values", "preemption, windows", "global_draws, values", "series", "sampler"]
    for number, case in enumerate(cases):
        system = CASES[case][0]()
        system.sample(30)
        (tmp_path / f"{number}.json").write_text(system.pause().to_json())
    here = Path(__file__).parent
    script = f"""
import sys
sys.path[:0] = [{str(here)!r}, {str(here.parent)!r}]
from test_one_rule import CASES, driver_of, np, rs
for number, case in enumerate({cases}):
    system = CASES[case][0]()
    system.resume(rs.State.from_json(open(f"{{number}}.json").read()))
    block = driver_of(system).draw(10)
    assert block.restored_by == CASES[case][1]
    np.save(f"{{number}}.npy", block.values)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for number, case in enumerate(cases):
        assert np.array_equal(np.load(tmp_path / f"{number}.npy"), at_once(case).values[30:40])


def test_a_long_run_holds_on_to_nothing_that_is_finished():
    system = rs.System(global_draws, metric="x", design=rs.SteadyState(), seed=1)
    queue = CASES["mmc, values"][0]()
    for run in (system, queue):
        driver = driver_of(run).copy()
        driver.draw(8000)
        steady = driver._cursor._steady
        held = steady.raw, steady.readings._numbers, steady.run._processes.generators
        assert sum(map(len, held)) < 1000
