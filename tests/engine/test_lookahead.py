"""What look-ahead and ``max_live`` cost, and that they change no decision."""

import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from selection_checks import assert_same_decision, quietly

import rands_simpy as rs
from rands_simpy.engine.lookahead import balanced_count, scattered

DELTA = 1 / math.sqrt(10)


def runs(means, procedure, **options):
    systems = rs.models.normal_systems(means)
    return [quietly(systems, procedure, goal="max", seed=s, crn=False, **options) for s in range(8)]


@given(st.integers(2, 300))
def test_the_scattered_order_has_everyone_once(n):
    assert sorted(scattered(n)) == list(range(n))


@pytest.mark.parametrize("c", [1, 10, 100])
def test_blocks_follow_the_square_root_law_under_a_steady_hazard(c):
    mean = 10_000
    counts = -mean * np.log(1 - (np.arange(4000) + 0.5) / 4000)
    assert balanced_count(counts, 0, c) == pytest.approx(math.sqrt(2 * c * mean), rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("c", [1, 30, 1000])
def test_it_costs_less_than_any_textbook_procedure(c):
    means = rs.models.monotone(6, DELTA)
    ours = sum(result.cost.total(c) for result in runs(means, rs.KN(DELTA), switch_cost=c))
    for kind in (rs.KN, rs.MSS, rs.Rinott):
        assert ours < 0.9 * sum(r.textbook_cost.total(c) for r in runs(means, kind(DELTA)))


@pytest.mark.parametrize("kind", [rs.KN, rs.MSS, rs.Rinott])
def test_free_switches_waste_nothing(kind):
    for result in runs(rs.models.slippage(3, 0.5), kind(0.5), switch_cost=0):
        assert result.cost.samples == result.textbook_cost.samples


def test_rinott_visits_each_system_once():
    for result in runs(rs.models.slippage(5, DELTA), rs.Rinott(DELTA)):
        assert (result.cost.samples, result.cost.switches) == (result.textbook_cost.samples, 5)


def queue(env, sim, service, log, setup=0):
    """Waits by Lindley's recursion, with no way to save its state."""
    log.append(1)
    time.sleep(setup)
    rng, wait = sim.stream("all"), 0.0
    try:
        while True:
            yield env.timeout(1)
            wait = max(wait + rng.exponential(service) - rng.exponential(1), 0)
            sim.record("wait", wait)
    finally:
        log.append(-1)


@pytest.mark.slow
@pytest.mark.parametrize("max_live", [1, 2])
@pytest.mark.parametrize("lookahead", [True, False])
def test_max_live_bounds_the_runs_and_changes_no_decision(max_live, lookahead):
    log, design = [], rs.SteadyState(warmup=20, batch_size=30)
    systems = [
        rs.System(lambda env, sim, s=s: queue(env, sim, s, log), design=design, name=str(s))
        for s in (0.4, 0.42, 0.45, 0.5)
    ]
    options = {"goal": "min", "seed": 1, "crn": False}
    live = quietly(systems, rs.KN(0.25), **options)
    assert set(live.switched_by) == {"live"}
    log.clear()
    bounded = quietly(systems, rs.KN(0.25), max_live=max_live, lookahead=lookahead, **options)
    assert_same_decision(live, bounded)
    assert np.cumsum(log).max() == max_live
    assert sum(log) == 0
    assert lookahead or "replay" in bounded.switched_by


@pytest.mark.slow
def test_a_model_that_saves_switches_by_snapshot():
    design = rs.SteadyState(warmup=50, interval=20)
    systems = [
        rs.System(rs.models.inventory, {"s": 20, "S": S}, metric="cost", design=design)
        for S in (60, 70, 80)
    ]
    options = {"goal": "min", "seed": 1, "lookahead": False}
    bounded = quietly(systems, rs.KN(1), max_live=1, **options)
    assert_same_decision(quietly(systems, rs.KN(1), **options), bounded)
    assert "snapshot" in bounded.switched_by
    assert "replay" not in bounded.switched_by


def test_start_up_is_booked_as_switching():
    design = rs.SteadyState(batch_size=30)
    systems = [
        rs.System(lambda env, sim, s=s: queue(env, sim, s, [], 0.03), design=design, name=str(s))
        for s in (0.1, 0.5)
    ]
    assert quietly(systems, rs.KN(1), goal="min", seed=1).cost.switching_seconds >= 0.06


@given(st.lists(st.lists(st.integers(0, 4), min_size=3, max_size=3), min_size=1, max_size=4))
def test_uneven_rounds_count_switches_as_single_observations_would(steps):
    class Scripted(rs.procedures.Procedure):
        def run(self, sampler):
            sampler.take_each([0, 1, 2], 1)
            for rounds in steps:
                assert sampler.peek([0, 1, 2], 4).shape == (3, 4)
                sampler.advance([0, 1, 2], rounds)
            return rs.procedures.Decision(0, "", guaranteed=False)

    systems = [rs.System.from_data(range(30), name=name) for name in "abc"]
    cost = quietly(systems, Scripted(), goal="max").textbook_cost
    order = [0, 1, 2, *(i for rounds in steps for r in range(4) for i in range(3) if r < rounds[i])]
    assert (cost.samples, cost.switches) == (len(order), 1 + np.count_nonzero(np.diff(order)))
