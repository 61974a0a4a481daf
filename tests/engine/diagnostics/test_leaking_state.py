"""``select`` repeats an early observation when the study is over."""

import itertools
import statistics

import numpy as np
import pytest
from selection_checks import doubts, study

import rands_simpy as rs


def levels(fn):
    return [rs.System.from_function(fn, {"level": x}) for x in (5, 2, 12)]


def test_a_list_that_is_never_cleared_takes_the_guarantee_away():
    log = []

    def day(level, rng):
        log.extend(rng.normal(level, 1, 50))
        return statistics.fmean(log)

    result = study(levels(day), rs.KN(1))
    assert result.best != "level=2"
    assert not result.guaranteed
    text = " ".join(result.warnings)
    assert "state leaks" in text and "seed does not control" in text
    assert "inside the model" in text and "sim.stream" in text


def test_a_generator_that_the_runs_share_is_noticed():
    shared = np.random.default_rng(0)
    result = study(levels(lambda level: shared.normal(level)), rs.KN(1))
    assert "not-repeatable" in doubts(result)


def test_a_leak_in_zero_one_output_is_noticed_although_one_value_could_agree():
    for seed in range(10):
        shared = np.random.default_rng(seed)
        systems = levels(lambda level, shared=shared: float(shared.random() < 0.4 + level / 100))
        assert "not-repeatable" in doubts(study(systems, rs.KN(0.3, n0=20)))


def test_a_leak_in_a_losing_model_is_noticed():
    calls = itertools.count()

    def sound(rng):
        return rng.normal()

    def leaking(rng):
        return rng.normal() + next(calls)

    systems = [rs.System.from_function(fn, name=fn.__name__) for fn in (sound, leaking)]
    assert list(doubts(study(systems, rs.KN(1)))["not-repeatable"].systems) == ["leaking"]


def test_a_long_run_that_draws_from_a_shared_generator_is_noticed():
    shared = np.random.default_rng(0)

    def model(env, sim, level):
        while True:
            yield env.timeout(1)
            sim.record("x", 0.0 if env.now < 20 else shared.normal(level))

    systems = [rs.System(model, {"level": x}, design=rs.SteadyState()) for x in (1, 2)]
    assert "not-repeatable" in doubts(study(systems, rs.procedures.KNPlus(0.5)))


@pytest.mark.parametrize("goal", ["min", "max"])
def test_a_sound_model_costs_one_more_run_and_keeps_its_guarantee(goal):
    runs = []

    def day(level, rng):
        runs.append(level)
        return rng.normal(level, level)

    result = study(levels(day), rs.KN(1), goal=goal)
    assert result.guaranteed and not result.warnings
    assert len(runs) == result.cost.samples + 1


def test_a_difference_in_rounding_is_no_leak():
    calls = itertools.count()
    systems = levels(lambda level, rng: rng.normal(level, level) * (1 + 1e-15 * (next(calls) % 7)))
    assert study(systems, rs.KN(1)).guaranteed
