"""Which systems every worker holds, and whether the others arrive as they were."""

import functools
import pickle
import random
import threading
from dataclasses import dataclass

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.engine.system_list import checked_systems, seeded
from rands_simpy.engine.workers import pickling, roster
from rands_simpy.systems import Driver


@pytest.fixture(autouse=True)
def two_are_held(monkeypatch):
    monkeypatch.setattr(roster, "_FIRST", 2)


def normal(rng, n, mean):
    return rng.normal(mean, 1, n)


def samplers(draws):
    return [rs.System.from_sampler(draw, name=str(i)) for i, draw in enumerate(draws)]


def sent(systems):
    """Their roster. Each must give the same observations once it has been sent as that says."""
    drivers = seeded(checked_systems(systems), 1, crn=False)
    listed = roster.Roster(drivers)
    held, shared = pickle.loads(pickling.dumps((listed.held, listed.shared)))
    for i, pickled in enumerate(listed.pickles([*range(len(drivers))])):
        arrived = Driver(*(roster.unpacked(pickled, shared) if pickled else held[i]))
        assert arrived.name == drivers[i].name
        assert arrived.draw(3).values.tolist() == drivers[i].draw(3).values.tolist() != []
    return listed


def instances(means):
    @dataclass(frozen=True, slots=True)
    class Line:
        mean: float

        def __call__(self, rng, n):
            return normal(rng, n, self.mean)

    return samplers(map(Line, means))


def closures(means):
    def closure(mean):
        def draw(rng, n, *, again=True):
            return draw(rng, n, again=False) if again else normal(rng, n, mean)

        return draw

    return samplers(map(closure, means))


def on_global_generators(means):
    def model(mean, draw):
        return draw(mean, 1)

    draws = [max, max, random.gauss, np.random.normal, random.uniform]
    return [
        rs.System.from_function(model, {"mean": mean, "draw": draw})
        for mean, draw in zip(means, draws, strict=True)
    ]


KINDS = {
    "partials": lambda means: samplers(functools.partial(normal, mean=m) for m in means),
    "defaults": lambda means: samplers(lambda rng, n, m=m: normal(rng, n, m) for m in means),
    "closures": closures,
    "instances": instances,
    "ready models": rs.models.normal_systems,
}


@pytest.mark.parametrize("kind", KINDS)
def test_later_systems_of_the_same_code_are_not_held(kind):
    assert [*sent(KINDS[kind](range(5))).held] == [0, 1]


def test_a_later_system_still_draws_from_the_global_generators():
    sent(on_global_generators(range(5)))


def test_a_large_input_goes_once_with_the_first_system_that_has_it():
    def draw(rng, n, mean, table):
        return normal(rng, n, mean) + table[-1]

    tables = [np.full(10_000, value) for value in (1.0, 2.0)]
    listed = sent(samplers(functools.partial(draw, mean=i, table=tables[i // 4]) for i in range(8)))
    assert [*listed.held] == [0, 1, 4]
    assert len(pickling.dumps((listed.held, listed.shared))) < 2.1 * tables[0].nbytes


def test_new_code_and_long_runs_are_held():
    systems = [*closures(range(3)), *instances(range(5))[3:], *rs.models.ar1_systems([0, 1], 0.1)]
    assert [*sent(systems).held] == [0, 1, 3, 5, 6]


def test_a_later_system_that_cannot_be_sent_is_named_at_the_start():
    systems = samplers(functools.partial(normal, mean=m) for m in [1, 2, 3, threading.Lock()])
    with pytest.raises(ValueError, match='In system "3", "mean", which the model uses, cannot be'):
        rs.select(systems, rs.KN(1), goal="max", workers=2)


def test_a_later_system_that_a_worker_cannot_load_says_so():
    with pytest.raises(ValueError, match=r"could not load the model.*no_such_ward"):
        roster.unpacked(b"cno_such_ward\nrun\n.", [])


@pytest.mark.parametrize("is_one_for_all", [False, True])
def test_functions_that_share_a_nonlocal_variable_still_do(is_one_for_all):
    def family():
        total = 0

        def add(x):
            nonlocal total
            total += x

        def member(mean):
            def draw(rng, n):
                nonlocal total
                total = rng.normal(size=n)
                add(mean)
                return total

            return draw

        return member

    shared = family()
    draws = [(shared if is_one_for_all else family())(mean) for mean in range(1, 6)]
    assert list(sent(samplers(draws)).held) == [0, 1]
