"""Entities that a recorded metric leaves out, and runs that stall."""

import pytest
import simpy
from selection_checks import doubts, study

import rands_simpy as rs

DAY = rs.Replications(200)
KEEPS_UP, OVERLOADED = {"work": 0.85}, {"work": 1.6, "newest_first": True}


def desk(env, sim, work, newest_first=False, span=False, sign=1, walk=0):
    gaps, sizes, clerk = sim.stream("gaps"), sim.stream("sizes"), simpy.PriorityResource(env)

    def customer(size):
        came = env.now
        with clerk.request(priority=-came * newest_first) as turn:
            if span:
                with sim.span("wait"):
                    yield turn
            else:
                yield turn
                sim.record("wait", sign * (env.now - came + walk))
            yield env.timeout(size)

    while True:
        yield env.timeout(gaps.exponential(1))
        env.process(customer(work * sizes.uniform(0.1, 1.9)))


def inbox(env, sim, work, newest_first=False):
    gaps, sizes, jobs = sim.stream("gaps"), sim.stream("sizes"), simpy.PriorityStore(env)

    def clerk():
        while True:
            _, came, size = yield jobs.get()
            sim.record("wait", env.now - came)
            yield env.timeout(size)

    env.process(clerk())
    while True:
        yield env.timeout(gaps.exponential(1))
        jobs.put((-env.now * newest_first, env.now, work * sizes.uniform(0.1, 1.9)))


def shop(env, sim, kits, waits_for_all=True, pace=1):
    times, bench = sim.stream("times"), simpy.Resource(env)
    stock = simpy.Container(env, kits, kits)

    def order(minutes):
        yield stock.get(1)
        with bench.request() as turn:
            yield turn
            yield env.timeout(minutes)
        sim.record("done at", env.now)

    orders = [env.process(order(pace * times.uniform(0, 2))) for _ in range(20)]
    yield env.all_of(orders if waits_for_all else [])


def systems(model, plans, design=DAY, **more):
    metric = "done at" if model is shop else "wait"
    return [
        rs.System(model, plan | more, metric=metric, design=design, name=name)
        for name, plan in zip("abc", plans, strict=False)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "more", "goal"), [(desk, {}, "min"), (desk, {"sign": -1}, "max"), (inbox, {}, "min")]
)
def test_an_overloaded_desk_that_wins_has_no_guarantee(model, more, goal):
    result = study(systems(model, [KEEPS_UP, OVERLOADED], **more), rs.KN(1), goal=goal)
    assert result.best == "b"
    assert not result.guaranteed
    assert "sim.span" in doubts(result)["left-waiting"].fix


@pytest.mark.slow
def test_with_spans_the_desk_that_keeps_up_wins():
    result = study(systems(desk, [KEEPS_UP, OVERLOADED], span=True), rs.KN(1, n0=20))
    assert result.best == "a"
    assert result.guaranteed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("work", "rival"),
    [(0.4, {"work": 0.6}), (0.4, {"work": 1.6}), (1.3, {"work": 0.4, "walk": 80})],
)
def test_those_left_waiting_bring_no_doubt_if_they_cannot_change_the_answer(work, rival):
    result = study(systems(desk, [{"work": work}, rival]), rs.KN(0.3 if work < 1 else 20))
    assert result.best == "a"
    assert result.guaranteed


@pytest.mark.parametrize("waits_for_all", [True, False])
def test_a_winner_that_strands_its_jobs_has_no_guarantee(waits_for_all):
    plans = [{"kits": 20}, {"kits": 5}]
    result = study(systems(shop, plans, rs.Replications(), waits_for_all=waits_for_all), rs.KN(1))
    assert result.best == "b"
    assert not result.guaranteed
    assert "75% of the entities are never served" in doubts(result)["left-waiting"].evidence
    assert ("stalled" in doubts(result)) == waits_for_all


def test_a_loser_that_stalls_brings_a_warning_and_leaves_the_guarantee():
    plans = [{"kits": 20}, {"kits": 19, "pace": 3}]
    result = study(systems(shop, plans, rs.Replications()), rs.KN(1))
    assert result.best == "a"
    assert result.guaranteed
    assert list(doubts(result)["stalled"].systems) == ["b"]


def test_a_stall_in_a_run_that_was_simulated_ahead_and_not_used_brings_no_doubt():
    def model(env, sim, mean):
        noise = sim.stream(f"noise {mean}")
        sim.record("wait", noise.normal(mean))
        yield env.event() if noise.random() < 0.02 else env.timeout(1)

    pair = systems(model, [{"mean": 0}, {"mean": 0.5}], rs.Replications())
    for seed in range(10):
        ahead = study(pair, rs.KN(0.5), seed=seed, switch_cost=1000)
        assert ahead.warnings == study(pair, rs.KN(0.5), seed=seed, lookahead=False).warnings


def test_a_study_that_is_read_from_its_store_has_the_same_doubts(tmp_path):
    plans = [{"kits": 20}, {"kits": 19, "pace": 3}]
    first, second = (
        study(systems(shop, plans, rs.Replications()), rs.KN(1), store=tmp_path / "s.db")
        for _ in range(2)
    )
    assert second.cost.reused
    assert second.warnings == first.warnings != ()


@pytest.mark.slow
def test_check_reports_a_run_that_stalls():
    report = rs.check(systems(shop, [{"kits": 20}, {"kits": 5}], rs.Replications()), n=10, seed=1)
    assert [f.systems for f in report.findings if f.kind == "stalled"] == [("b",)]
