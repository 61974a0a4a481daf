"""A change that shows only in rare runs gives no stale answer, and a harmless one no refusal."""

import functools
import os
import types
import warnings

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.engine.store import agreement
from rands_simpy.engine.store.reading import read_store
from rands_simpy.engine.workers.audit import Audit

pytestmark = pytest.mark.filterwarnings("ignore::rands_simpy.RandsWarning")
SOURCE = """
import time
start, calls, memo, RISK = time.perf_counter(), [], {}, 0.0

class Settings:
    risk, limit, made = 0.0, 9, 0

class Job:
    start = 1

def cost(rng, risk):
    calls.append(1)
    Settings.made += 1
    return rng.normal() + 0.1 * (rng.random() < risk)

def by_global(rng): return cost(rng, RISK)
def by_class(rng): return cost(rng, Settings.risk)
def by_parameter(rng, settings): return cost(rng, settings.risk)
def by_rule(rng, rule): return cost(rng, rule(Job()))
def rule(job): return memo.setdefault(job.start, 0) + RISK
def by_argument(env, sim, risk): sim.record("y", cost(sim.stream("y"), risk))
def is_long(m): return m["value"] > Settings.limit
"""


@pytest.fixture
def store(tmp_path):
    return tmp_path / "runs.db"


def program(risk=0.0):
    """The user's module, as a new process would have it."""
    module = types.ModuleType("users_model")
    exec(SOURCE, vars(module))
    module.RISK = module.Settings.risk = risk
    return module


def closure(user, risk):
    return lambda rng: user.cost(rng, risk)


function = rs.System.from_function
WAYS = {
    "global": lambda user, name: function(user.by_global, name=name),
    "class attribute": lambda user, name: function(user.by_class, name=name),
    "module attribute": lambda user, name: function(lambda rng: user.by_global(rng), name=name),
    "class as parameter": lambda user, name: function(
        user.by_parameter, {"settings": user.Settings}, name=name
    ),
    "instance's class": lambda user, name: function(
        user.by_parameter, {"settings": user.Settings()}, name=name
    ),
    "function as parameter": lambda user, name: function(
        user.by_rule, {"rule": user.rule}, name=name
    ),
    "partial": lambda user, name: rs.System(
        functools.partial(user.by_argument, risk=user.RISK), name=name
    ),
    "closure": lambda user, name: function(closure(user, user.RISK), name=name),
}


def estimate(system, store=None, **options):
    return rs.estimate(system, n=200, seed=1, store=store, **options)


@pytest.mark.parametrize("way", WAYS)
def test_a_setting_that_changed_is_noticed(way, store):
    estimate(WAYS[way](program(), "a"), store)
    with pytest.raises(ValueError, match=r"(?i)has been edited \(look at .*risk"):
        estimate(WAYS[way](program(0.02), "a"), store)
    assert estimate(WAYS[way](program(0.02), "b"), store).cost.reused == 0


@pytest.mark.parametrize("way", WAYS)
def test_counters_caches_and_clocks_are_no_change(way, store):
    user = program()
    estimate(WAYS[way](user, "a"), store)
    for again in (user, program()):
        before = len(again.calls)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert estimate(WAYS[way](again, "a"), store).cost.reused == 200
        assert len(again.calls) - before <= 5


def test_a_change_that_alters_no_run_is_doubted_only_if_some_runs_go_unchecked(store, monkeypatch):
    estimate(WAYS["global"](program(), "a"), store)
    table = estimate(WAYS["global"](program(1e-12), "a"), store)
    assert (table.cost.reused, table.warnings) == (200, ())
    monkeypatch.setattr(agreement, "THOROUGH_SECONDS", 1e-9)
    monkeypatch.setattr(agreement, "_QUICK_SECONDS", 0)
    with pytest.warns(rs.RandsWarning, match='"RISK".* changed after .* 1 of 200 were made again'):
        estimate(WAYS["global"](program(2e-12), "a"), store)


def test_a_metric_that_reads_a_changed_class_attribute_gets_a_new_column(store):
    user = program()
    for user.Settings.limit in (9, 2):
        system = function(user.by_global, metric=user.is_long)
        assert estimate(system, store).to_frame().equals(estimate(system).to_frame())


def test_a_metric_that_reads_a_variable_of_the_models_module_is_simulated(store):
    user = program()

    def model(rng):
        user.breakdowns = int(rng.random() < 0.02)
        return rng.normal()

    user.breakdowns = 0
    estimate(function(model), store)
    system = function(model, metric=lambda m: m["value"] + 99 * user.breakdowns)
    assert estimate(system, store).to_frame().equals(estimate(system).to_frame())


def test_none_is_not_taken_for_a_parameter_that_was_left_out(store):
    def model(rng, spares=3):
        return rng.normal()

    estimate(function(model, name="a"), store)
    with pytest.raises(ValueError, match=r"params\.spares was not given before"):
        estimate(function(model, {"spares": None}, name="a"), store)


def test_a_model_that_reports_one_more_amount_gets_no_zeros_from_the_store(store):
    def systems(more):
        def model(env, sim, mean):
            sim.record("y", sim.stream(f"y {mean}").normal(mean))
            if more:
                sim.add("cost", 10)
            yield env.timeout(1)

        return [rs.System(model, {"mean": mean}, metric="y") for mean in (0, 1)]

    rs.estimate(systems(False), n=300, seed=1, store=store)
    for delta in (2, 2, 0.2, 0.2):
        result = rs.select(systems(True), rs.KN(delta), goal="max", store=store)
        assert result.other_metrics["cost"].tolist() == [10, 10]
    assert result.cost.reused == result.cost.samples


def test_select_after_estimate_of_a_long_run_gains_no_metric(store):
    def series(mean):
        return rs.System.from_series(
            lambda rng: iter(lambda: rng.normal(mean), None), name=f"{mean}"
        )

    rs.estimate([series(0), series(1)], n=200, seed=1, crn=False, store=store)
    result = rs.select([series(0), series(1)], rs.KN(1), goal="max", crn=False, store=store)
    assert (result.cost.reused, result.other_metrics) == (400, {})


def test_a_misspelt_metric_leaves_the_last_result_in_place(store):
    user = program()
    systems = [rs.System(user.by_argument, {"risk": risk}) for risk in (0, 0.5)]
    result = rs.select(systems, rs.KN(1), goal="max", seed=1, store=store)
    misspelt = [rs.System(user.by_argument, {"risk": risk}, metric="x") for risk in (0, 0.5)]
    with pytest.raises(rs.ModelError):
        rs.select(misspelt, rs.KN(1), goal="max", store=store)
    assert np.array_equal(read_store(store).means, result.means)


@pytest.mark.slow
def test_runs_that_the_audit_of_workers_refused_block_nothing(store, monkeypatch):
    monkeypatch.setattr(Audit, "note", lambda *_: None)  # so that only its last look finds them
    caller = os.getpid()

    def model(rng, mean):
        return rng.normal(mean, 1 + mean) + (os.getpid() != caller)

    systems = [function(model, {"mean": mean}) for mean in (0, 1)]
    options = {"goal": "max", "seed": 1}
    with pytest.raises(ValueError, match="differently from this process"):
        rs.select(systems, rs.KN(1), workers=2, store=store, **options)
    result = rs.select(systems, rs.KN(1), store=store, **options)
    assert result.means.tolist() == rs.select(systems, rs.KN(1), **options).means.tolist()
