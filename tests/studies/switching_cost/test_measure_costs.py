"""Costs are planted on a clock that only the models move, so nothing here depends on speed."""

import json
import random

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.studies.switching_cost import stopwatch
from rands_simpy.systems.steady_state import cursor


class Clock:
    now = 0.0
    loaded = None

    def __call__(self):
        return self.now

    def spend(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    made = Clock()
    for module in (stopwatch, cursor):
        monkeypatch.setattr(module, "perf_counter", made)
    return made


def loading(clock, set_up, k=3, noise=0.0):
    """System i takes 10 (i + 1) ms a replication, and ``set_up`` more after another system."""

    def run(rng, i):
        clock.spend(0.01 * (i + 1) * (1 + noise * rng.uniform(-1, 1)))
        clock.spend(set_up * (clock.loaded != i))
        clock.loaded = i
        return rng.normal()

    return [rs.System.from_function(run, {"i": i}) for i in range(k)]


def steady(clock, saves=True, forgets=False):
    """Half a second to build, and 1 ms for each value, of which 200 are warm-up."""

    def model(env, sim, i):
        clock.spend(0.5)
        state = sim.saved or {"level": 0.0, "due": 1}
        if saves:
            sim.on_save(lambda: state | {"level": 0.0} if forgets else state)
        while True:
            yield env.timeout(state["due"] - env.now)
            clock.spend(1e-3)
            state.update(level=state["level"] + sim.stream("x").normal(), due=env.now + 1)
            sim.record("x", state["level"])

    return [rs.System(model, {"i": i}, design=rs.SteadyState(warmup=200.5)) for i in range(2)]


def test_a_planted_set_up_cost_is_found(clock):
    costs = rs.measure_costs(loading(clock, set_up=0.8), seed=1)
    assert costs.switch_cost == pytest.approx(40)
    assert list(costs.c) == ["live"]
    for i, own in enumerate(costs.systems.values()):
        assert own.sample_seconds.mean == pytest.approx(0.01 * (i + 1))
        assert own.switch_seconds["live"].mean == pytest.approx(0.8)
    assert "look-ahead" in costs.advice[0]
    assert "98%" in costs.advice[0]


def test_free_switches_call_for_the_fewest_samples(clock):
    costs = rs.measure_costs(loading(clock, set_up=0, noise=0.3), seed=1)
    assert 0 <= costs.switch_cost < 0.1
    assert "samples are what to save" in costs.advice[0]


@pytest.mark.slow
def test_standard_errors_match_the_scatter(clock):
    systems = loading(clock, set_up=0.1, noise=0.9)
    found = [rs.measure_costs(systems, seconds=6, seed=seed).c["live"] for seed in range(80)]
    z = np.array([(c.mean - 5) / c.se for c in found])
    assert abs(z.mean()) < 0.4
    assert 0.75 < z.std() < 1.35


def test_each_way_of_switching_a_long_run(clock):
    costs = rs.measure_costs(steady(clock), seconds=1, seed=1)
    assert costs.sample_seconds.mean == pytest.approx(1e-3, rel=0.05)
    assert costs.switch_cost < 0.5
    # Building, and a probe of 100 values on restoring and at most one more on saving.
    assert 600 <= costs.c["snapshot"].mean * costs.sample_seconds.mean / 1e-3 <= 710
    assert costs.switch_seconds["replay"].mean == pytest.approx(0.701, abs=0.003)
    assert "grows with the run" in costs.advice[1]


def test_replay_grows_by_a_sample_for_each_observation(clock):
    systems = steady(clock, saves=False)
    costs = rs.measure_costs(systems, seconds=1, seed=1)
    assert list(costs.c) == ["live", "replay"]
    assert "on_save" in costs.advice[1]
    systems[0].sample(3000)
    systems[0].pause()
    began = clock.now
    systems[0].sample(1)
    assert (clock.now - began) / 1e-3 == pytest.approx(costs.c["replay"].mean + 3000, rel=0.01)


def test_a_snapshot_that_fails_is_not_offered(clock):
    with pytest.warns(rs.RandsWarning, match="could not be restored"):
        costs = rs.measure_costs(steady(clock, forgets=True), seconds=1, seed=1)
    assert list(costs.c) == ["live", "replay"]
    assert "Warning: System" in str(costs)


def test_a_slow_model_gives_seven_observations(clock):
    calls = []

    def slow(i):
        calls.append(i)
        clock.spend(60)
        return 1.0

    rs.measure_costs([rs.System.from_function(slow, {"i": i}) for i in range(2)])
    assert len(calls) == 14


def test_a_long_list_is_sampled_evenly(clock):
    costs = rs.measure_costs(loading(clock, set_up=0, k=200))
    assert (len(costs.systems), costs.untimed) == (50, 150)
    assert {"i=0", "i=199"} <= set(costs.systems)
    assert "50 of the 200" in str(costs)


def test_it_prints_exports_and_leaves_everything_as_it_was():
    names = ["<b>", "=1+1"]
    systems = [
        rs.System(rs.models.inventory, {"s": 20, "S": 40}, metric="cost", name=n) for n in names
    ]
    before = random.getstate()
    costs = rs.measure_costs(systems, seconds=0.01)
    assert random.getstate() == before
    assert [system.count for system in systems] == [0, 0]
    assert all(name in str(costs) for name in names)
    assert "<b>" not in costs._repr_html_()
    data = json.loads(costs.to_json())
    assert data["c"]["live"]["mean"] == data["switch_cost"] == costs.switch_cost
    assert list(data["systems"]) == names


def test_one_system_cannot_show_a_set_up_cost(clock):
    assert "one system" in rs.measure_costs(loading(clock, set_up=1, k=1)).warnings[0]


def test_bad_input():
    with pytest.raises(ValueError, match="recorded output"):
        rs.measure_costs([rs.System.from_data([1, 2])])
    with pytest.raises(ValueError, match="seconds must be positive"):
        rs.measure_costs(rs.models.normal_systems([0, 1]), seconds=0)
    with pytest.raises(rs.ModelError, match="ZeroDivisionError"):
        rs.measure_costs([rs.System.from_function(lambda: 1 / 0)])
