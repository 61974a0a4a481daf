"""An observation is a row of named metrics, and a procedure can ask for any of them."""

import shutil
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from release import released_studies as released
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy.procedures import Decision, Procedure


@dataclass(frozen=True)
class Reading(Procedure):
    """Takes ``steps`` of each system in turn, and keeps the rows of the first."""

    steps: tuple = (12,)
    rows: dict = field(default_factory=dict)

    crn = "allowed"

    def run(self, sampler):
        for n in self.steps:
            sampler.take_each(range(sampler.k), n)
            self.rows.clear()
            self.rows.update(sampler.metrics(0))
        return Decision(0, "No guarantee.", guaranteed=False)


def rows(systems, steps=(12,), goal="min", seed=1, **options):
    reading = Reading(steps)
    result = quietly(systems, reading, goal=goal, seed=seed, **options)
    return reading.rows, result


def clockwork(env, sim, saves=False):
    """At each whole time t: x is t, the level becomes t, and t is paid. From 5 on, so is a fee."""
    this = env.active_process
    if saves:
        sim.on_save(lambda: sim.due(this))
    yield sim.timeout_at(sim.saved) if sim.saved else env.timeout(1)
    while True:
        sim.record("x", env.now)
        sim.level("level", env.now)
        sim.add("paid", env.now)
        if env.now % 4 == 0:
            sim.record("fourth", -env.now)
        if env.now >= 5:
            sim.add("fee", 2)
        yield env.timeout(1)


def pair(model, design, metric="x", **params):
    return [rs.System(model, params, metric=metric, design=design, name=name) for name in "ab"]


@pytest.mark.parametrize("goal", ["min", "max"])
def test_each_batch_of_a_long_run_has_its_own_metrics(goal):
    found, result = rows(pair(clockwork, rs.SteadyState(batch_size=2)), (4,), goal)
    expected = {
        "x": [1.5, 3.5, 5.5, 7.5],
        "level": [0.5, 2.5, 4.5, 6.5],
        "paid": [1.5, 3.5, 5.5, 7.5],
        "fourth": [np.nan, -4, np.nan, -8],
        "fee": [0, 0, 2, 2],
    }
    np.testing.assert_equal(found, {name: np.array(v) for name, v in expected.items()})
    pooled = {name: means[0] for name, means in result.other_metrics.items()}
    assert pooled == {"level": 3.5, "paid": 4.5, "fourth": -6, "fee": 1}


def test_so_has_each_time_window():
    design = rs.SteadyState(warmup=2, interval=2)
    found, _ = rows(pair(clockwork, design, lambda m: m["level"] + m["paid"]), (3,))
    assert found["x"].tolist() == found["level"].tolist() == [2.5, 4.5, 6.5]
    assert found["fee"].tolist() == [0, 1, 2]


def test_other_metrics_reach_to_the_last_value_used():
    _, result = rows(pair(clockwork, rs.SteadyState()), (1001,))
    assert result.other_metrics["paid"][0] == 501


def day(env, sim):
    u = sim.stream("u").random()
    sim.record("u", u)
    if u < 0.3:
        sim.add("breakdowns", 10)
        sim.record("repair", 2 * u)
    yield env.timeout(10)
    return {"twice": 2 * u}


@pytest.mark.parametrize("size", [1, 3])
def test_replications_have_zero_for_an_amount_and_nan_for_a_record_that_they_lack(size):
    found, _ = rows(pair(day, rs.Replications(10, batch_size=size), "u"), (10, 20), crn=True)
    u = rs.System(day, metric="u", design=rs.Replications(10), seed=1).sample(30 * size)
    u = np.ma.array(u.reshape(30, size))
    assert found["u"] == pytest.approx(u.mean(axis=1).data)
    assert found["twice"] == pytest.approx(2 * found["u"])
    assert found["breakdowns"] == pytest.approx((u < 0.3).mean(axis=1).data)
    repairs = np.ma.masked_where(u >= 0.3, 2 * u).mean(axis=1).filled(np.nan)
    assert found["repair"] == pytest.approx(repairs, nan_ok=True)


KINDS = {
    "replications": lambda: pair(day, rs.Replications(10), "u"),
    "snapshots": lambda: released.queues(rs.SteadyState(3, batch_size=2))[:2],
    "replay": lambda: released.clinics(rs.SteadyState(3)),
    "windows": lambda: released.clinics(rs.SteadyState(3, 0.7, 2), "desk.queue"),
}


@pytest.mark.slow
@given(
    kind=st.sampled_from(sorted(KINDS)),
    steps=st.lists(st.integers(1, 30), min_size=1, max_size=3),
    seed=st.integers(0, 99),
    switch_cost=st.sampled_from([None, 1000]),
    max_live=st.sampled_from([None, 1]),
)
def test_look_ahead_and_pauses_change_no_row(kind, steps, seed, switch_cost, max_live):
    expected, plain = rows(KINDS[kind](), (sum(steps),), seed=seed, lookahead=False)
    options = {"seed": seed, "switch_cost": switch_cost, "max_live": max_live}
    found, result = rows(KINDS[kind](), tuple(steps), **options)
    np.testing.assert_equal(found, expected)
    np.testing.assert_equal(result.other_metrics, plain.other_metrics)


@pytest.mark.parametrize("kind", KINDS)
def test_nor_does_a_store(kind, tmp_path):
    expected, _ = rows(KINDS[kind](), (50,))
    rows(KINDS[kind](), (20,), store=tmp_path / "study.db", lookahead=False)
    found, result = rows(KINDS[kind](), (21, 29), store=tmp_path / "study.db", lookahead=False)
    np.testing.assert_equal(found, expected)
    assert result.cost.reused == 40


@pytest.mark.slow
def test_nor_does_a_store_of_the_release(tmp_path):
    store = shutil.copy(released.RECORDED / "raw-values.db", tmp_path)
    build, options = released.STORED["raw values"][0], {"seed": 7, "crn": True, "lookahead": False}
    expected, _ = rows(build(), (1300,), **options)
    found, _ = rows(build(), (1001, 299), store=store, **options)
    np.testing.assert_equal(found, expected)


@pytest.mark.slow
def test_nor_do_workers():
    expected, _ = rows(KINDS["snapshots"](), (40,))
    np.testing.assert_equal(rows(KINDS["snapshots"](), (15, 25), workers=2)[0], expected)


def test_a_metric_that_only_look_ahead_has_met_is_unknown():
    class Asking(Procedure):
        def run(self, sampler):
            sampler.take_each([0, 1], 3)
            assert sampler.metrics(0).get("fee") is None
            return sampler.metrics(0)["fee"]

    with pytest.raises(rs.ArgumentError, match=r'^System "a" gave no metric "fee" in the 3 obs'):
        quietly(pair(clockwork, rs.SteadyState()), Asking(), goal="min", switch_cost=1000)
