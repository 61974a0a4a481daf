"""Faults that withdraw the claim, for one metric or for all."""

import re

import numpy as np
import pytest
from estimate_models import queue, queues, sampler

import rands_simpy as rs


def doubted(systems, words, **options):
    with pytest.warns(rs.RandsWarning):
        table = rs.estimate(systems, seed=1, **options)
    assert re.search(words, " ".join(table.warnings))
    assert not table.guaranteed and table.guarantee.startswith("No guarantee")
    return table


def test_a_sound_model_is_not_doubted():
    table = rs.estimate(queues(), n=20, seed=1)
    assert table.guaranteed and not table.warnings and not table.withdrawn


def test_a_seed_that_is_not_in_control():
    rng = np.random.default_rng(1)
    doubted(rs.System.from_function(lambda: rng.random()), "gave other output", n=10)


def test_state_that_leaks_into_one_metric():
    seen = []

    def model(rng):
        seen.append(rng.random())
        return {"a": rng.random(), "z": np.mean(seen)}

    table = doubted(rs.System.from_function(model), "gave other output", n=10)
    assert table.withdrawn == ("z",)
    with pytest.warns(rs.RandsWarning, match="Pareto set has no guarantee"):
        table.pareto({"z": "min"})


def test_nothing_varies():
    doubted(sampler(lambda rng, n: np.ones(n)), "No metric of any system varied", n=10)


@pytest.mark.slow
def test_those_left_waiting():
    systems = [
        rs.System(queue, {"load": x}, design=rs.Replications(until=60)) for x in (0.3, 2, 0.4)
    ]
    assert doubted(systems, "still waiting", n=20).withdrawn == ("wait",)


def test_single_values_of_a_long_run():
    doubted(queues(rs.SteadyState(warmup=50)), "too few to tell", n=40)


def test_correlated_rows_withdraw_only_their_metric():
    noise = np.random.default_rng(1).normal(size=100)
    system = rs.System.from_data({"sum": noise.cumsum(), "noise": noise})
    assert doubted(system, "rows of .* are correlated").withdrawn == ("sum",)


def test_initial_bias():
    def series(rng):
        for j in range(10**6):
            yield rng.normal() + 8 * np.exp(-j / 30)

    doubted(rs.System.from_series(series), "has not settled", n=400)


@pytest.mark.slow
def test_a_queue_that_grows():
    system = rs.System(queue, {"load": 1.5}, design=rs.SteadyState(warmup=10, interval=20))
    assert "wait" in doubted(system, "keeps growing|not settled", n=40).withdrawn


def test_a_percentile_of_few_values_is_only_a_warning():
    with pytest.warns(rs.RandsWarning, match="values at a time"):
        assert rs.estimate(queues()[1], n=5, metrics=["wait.p99.9"], seed=1).guaranteed


def test_strong_skew_is_remarked_on():
    assert "skew" in rs.estimate(sampler(lambda r, n: r.lognormal(0, 2, n)), n=30, seed=1).guarantee
    assert "skew" not in rs.estimate(sampler(lambda r, n: r.random(n)), n=30, seed=1).guarantee
