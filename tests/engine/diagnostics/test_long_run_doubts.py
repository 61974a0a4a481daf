"""Long runs that have not settled, and batches that are too short or too few."""

import numpy as np
import pytest
from selection_checks import doubts, study

import rands_simpy as rs
from rands_simpy.procedures import KNPlus


def series(name, mean):
    """Independent normal noise around ``mean(j)``."""

    def generate(rng):
        for start in range(0, 10**9, 500):
            yield mean(np.arange(start, start + 500)) + rng.normal(size=500)

    return rs.System.from_series(generate, name=name)


def output(env, sim, mean, backlog=0.0, start=0.0, phi=0.0, spread=1.0):
    """One value in each unit of time. ``start`` is a bias that fades, and ``backlog`` a slope."""
    noise, x = sim.stream(f"noise {mean}"), 0.0
    while True:
        x = phi * x + spread * noise.normal() * (1 - phi**2) ** 0.5
        sim.record("x", mean + x + start * np.exp(-env.now / 150))
        sim.level("backlog", 5 + backlog * env.now + noise.normal())
        yield env.timeout(1)


def runs(design, *plans):
    return [
        rs.System(output, plan, metric="x", design=design, name=name)
        for name, plan in zip("abc", plans, strict=False)
    ]


@pytest.mark.slow
def test_output_that_drifts_has_no_guarantee():
    systems = [series("level", lambda j: 0 * j), series("rising", lambda j: 5 + j / 1000)]
    result = study(systems, KNPlus(0.5, n0=2000), crn=False)
    assert not result.guaranteed
    assert list(doubts(result)["trend"].systems) == ["rising"]
    assert doubts(result)["trend"].voids_guarantee


@pytest.mark.parametrize("growing", ["a", "b"])
def test_a_level_that_keeps_growing_takes_the_guarantee_away(growing):
    plans = [
        {"mean": mean, "backlog": 0.05 * (name == growing)} for name, mean in [("a", 0), ("b", 1)]
    ]
    result = study(runs(rs.SteadyState(batch_size=50), *plans), rs.KN(0.5))
    assert not result.guaranteed
    assert list(doubts(result)) == ["growth"]
    assert f'In "{growing}", "backlog" keeps growing' in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("rise", "doubted"), [(3, True), (1, False)])
def test_a_steady_rise_is_growth_only_if_it_is_large_beside_the_level_of_5(rise, doubted):
    plans = [{"mean": 0, "backlog": rise / 10_000}, {"mean": 1}]
    result = study(runs(rs.SteadyState(batch_size=1000), *plans), rs.KN(0.5))
    assert ("growth" in doubts(result)) == doubted


@pytest.mark.slow
def test_check_reports_a_level_that_keeps_growing():
    systems = runs(rs.SteadyState(batch_size=20), {"mean": 0, "backlog": 0.05}, {"mean": 1})
    report = rs.check(systems, n=20, seed=1)
    assert [f.systems for f in report.findings if f.kind == "growth"] == [("a",)]


@pytest.mark.parametrize(
    ("plans", "biased"),
    [
        ([{"mean": 0, "start": 3}, {"mean": 0.4}], "a"),
        ([{"mean": 0}, {"mean": 0.4, "start": -3}], "b"),
    ],
)
def test_initial_bias_is_noticed_in_the_winner_and_in_its_rival(plans, biased):
    result = study(runs(rs.SteadyState(), *plans), KNPlus(0.3, n0=600))
    assert not result.guaranteed
    assert list(doubts(result)["initial-bias"].systems) == [biased]


def test_a_warm_up_that_is_long_enough_brings_no_doubt():
    plans = [{"mean": 0, "start": 3}, {"mean": 0.4}]
    result = study(runs(rs.SteadyState(warmup=1000), *plans), KNPlus(0.3, n0=600))
    assert result.best == "a"
    assert result.guaranteed and not result.warnings


def test_a_bias_that_is_certain_but_tiny_brings_no_doubt():
    plans = [{"mean": 0, "start": 0.05, "spread": 0.01}, {"mean": 1, "spread": 0.01}]
    assert "initial-bias" not in doubts(
        study(runs(rs.SteadyState(batch_size=50), *plans), rs.KN(0.5))
    )


def test_bias_that_outlasts_a_short_study_is_noticed_by_looking_further():
    def slow_start(env, sim, mean):
        noise = sim.stream(f"noise {mean}")
        while True:
            yield env.timeout(1)
            sim.record("x", noise.normal(mean * (env.now > 600) - mean))

    def steady(env, sim):
        noise = sim.stream("noise")
        while True:
            yield env.timeout(1)
            sim.record("x", noise.normal(-1))

    design = rs.SteadyState(batch_size=50)
    systems = [rs.System(slow_start, {"mean": 3}, design=design), rs.System(steady, design=design)]
    result = study(systems, rs.KN(0.5))
    assert result.counts.tolist() == [10, 10]
    assert "initial-bias" in doubts(result)


@pytest.mark.slow
def test_settled_runs_are_seldom_doubted():
    systems = runs(rs.SteadyState(batch_size=40), *({"mean": m, "phi": 0.5} for m in (0, 0.3, 0.6)))
    doubted = [not study(systems, rs.KN(0.3), seed=seed).guaranteed for seed in range(60)]
    assert sum(doubted) <= 3


@pytest.mark.parametrize("size", [1, 2, 10])
def test_a_few_raw_values_or_small_batches_are_too_few_to_tell(size):
    result = study(runs(rs.SteadyState(batch_size=size), {"mean": 0}, {"mean": 20}), rs.KN(2))
    assert not result.guaranteed
    assert "10 of them are too few to tell" in doubts(result)["unbatched"].evidence


def test_a_few_values_of_a_series_are_too_few_to_tell():
    systems = [series("a", lambda j: 0 * j), series("b", lambda j: 0 * j + 20)]
    result = study(systems, rs.KN(2), crn=False)
    assert not result.guaranteed
    assert "too few to tell" in result.warnings[0]


def test_enough_independent_values_need_no_batches():
    result = study(runs(rs.SteadyState(), {"mean": 0}, {"mean": 20}), rs.KN(2, n0=100))
    assert result.guaranteed
    assert "too few" not in result.guarantee


def test_a_few_long_batches_keep_the_guarantee_and_say_what_it_assumes():
    result = study(runs(rs.SteadyState(batch_size=100), {"mean": 0}, {"mean": 20}), rs.KN(2))
    assert result.guaranteed and not result.warnings
    assert "too few to tell" in result.guarantee


def test_batches_shorter_than_the_memory_are_noticed_from_the_raw_values():
    plans = [{"mean": mean, "phi": 0.98} for mean in (0, 20)]
    results = [
        study(runs(rs.SteadyState(batch_size=25), *plans), rs.KN(2), seed=s) for s in range(8)
    ]
    assert sum(not result.guaranteed for result in results) >= 7
    assert any("value by value" in " ".join(result.warnings) for result in results)
