"""What a store says of an anytime study, finished or not, and going on from it."""

import json
import math
from collections import Counter

import numpy as np
import pytest
from rands_simpy.models import normal_systems
from selection_checks import assert_same_statement, recorded, study

import rands_simpy as rs
from rands_simpy.engine.store.reading import read_store

MEANS = (0, 0.02, 0.5)


def failing(after, make=rs.System.from_function):
    """Systems whose model fails after so many runs in all, and the values that it gave."""
    given = {mean: [] for mean in MEANS}

    def model(rng, mean):
        if sum(map(len, given.values())) == after:
            raise RuntimeError("out of licences")
        given[mean].append(rng.normal(mean))
        return given[mean][-1]

    return [make(model, {"mean": mean}) for mean in MEANS], given


def unfinished(store, after, procedure, **options):
    systems, given = failing(after)
    with pytest.raises(rs.ModelError):
        study(systems, procedure, store=store, crn=False, lookahead=False, **options)
    return read_store(store), list(given.values())


@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize("top", [1, 2])
def test_an_unfinished_store_says_what_its_observations_prove(goal, top, tmp_path):
    procedure = rs.Anytime(0.01, alpha=0.1, top=top, confirm=500)
    shown, rows = unfinished(tmp_path / "s.db", 200, procedure, goal=goal)

    class StoppedThere(rs.Anytime):
        def run(self, sampler):
            sampler.take_up_to([*map(len, rows)])
            return self.interim(sampler)

    stopped = study(failing(None)[0], StoppedThere(**vars(procedure)), goal=goal, crn=False)
    assert shown.counts == stopped.counts.tolist()
    assert shown.within == stopped.within <= study(recorded(rows), procedure, goal=goal).within
    assert shown.within < math.inf and shown.top == stopped.top
    np.testing.assert_array_equal(shown.intervals, stopped.intervals)
    assert f"Best so far: {shown.best}" in " ".join(str(shown).split())
    data = json.loads(shown.to_json())
    assert (data["finished"], data["within"]) == (False, shown.within)


@pytest.mark.parametrize("after", [5, 21, 24])
def test_an_early_store_proves_nothing(after, tmp_path):
    shown, _ = unfinished(tmp_path / "s.db", after, rs.Anytime(0.01))
    assert shown.within in (None, math.inf)
    assert "no decision yet" in " ".join(str(shown).split())
    assert json.loads(shown.to_json())["within"] is None


def test_an_unfinished_store_claims_nothing_for_single_values_of_a_long_run(tmp_path):
    def model(env, sim, mean):
        x = 0.0
        while env.now < 14:
            x = 0.9 * x + sim.stream("x").normal()
            sim.record("x", mean + x)
            yield env.timeout(1)
        raise RuntimeError("out of licences")

    systems = [rs.System(model, {"mean": m}, design=rs.SteadyState()) for m in (0, 0.1)]
    options = {"crn": False, "lookahead": False, "seed": 3}
    assert not study(systems, rs.Anytime(0.01), max_samples=26, **options).guaranteed
    with pytest.raises(rs.ModelError):
        study(systems, rs.Anytime(0.01), store=tmp_path / "s.db", **options)
    assert read_store(tmp_path / "s.db").within == math.inf


def test_a_smaller_delta_simulates_nothing_twice(tmp_path):
    (systems, given), options = failing(None), {"store": tmp_path / "s.db", "crn": False}
    first, second = (study(systems, rs.Anytime(delta), **options) for delta in (0.4, 0.1))
    assert second.cost.reused == first.cost.samples
    runs = Counter(value for values in given.values() for value in values)
    assert len(runs) == second.cost.samples
    assert runs.total() - len(runs) <= 20  # the checks that the model repeats itself
    assert_same_statement(study(systems, rs.Anytime(0.1), crn=False), second)


def test_a_larger_cap_gives_what_it_gives_without_the_store(tmp_path):
    systems = normal_systems([0, 0.01, 0.02])
    for cap in (9, 300, 2000, 300):
        stored = study(systems, rs.Anytime(), max_samples=cap, store=tmp_path / "s.db")
        assert_same_statement(study(systems, rs.Anytime(), max_samples=cap), stored)
        assert stored.cost.samples - stored.cost.reused <= cap


def test_a_table_may_grow_in_its_store(tmp_path):
    rows = np.random.default_rng(1).normal(size=(3, 80))
    for n in (3, 20, 80):
        stored = study(recorded(rows[:, :n]), rs.Anytime(), store=tmp_path / "s.db")
        assert_same_statement(study(recorded(rows[:, :n]), rs.Anytime()), stored)
        assert read_store(tmp_path / "s.db").to_json() == stored.to_json()
