"""Faults that only a second run, or a fresh process, can show. The models travel by value."""

import threading
from random import gauss

import numpy as np
import pytest

import rands_simpy as rs

pytestmark = pytest.mark.slow

from_function = rs.System.from_function


def kinds(*systems):
    return [finding.kind for finding in rs.check(systems, n=20, seed=1, crn=False).findings]


def test_sound_systems_of_every_kind_repeat(tmp_path):
    (tmp_path / "m.py").write_text("import random\nrandom.seed(1)\nx = random.random()\nprint(x)")
    assert not kinds(
        rs.System.from_script(tmp_path / "m.py", metric="x"),
        from_function(lambda rng: rng.random()),
        rs.System(rs.models.inventory, {"s": 20, "S": 80}, metric="cost"),
        *rs.models.ar1_systems([0], 0),
    )


def test_a_function_imported_from_random_follows_the_seed():
    assert not kinds(from_function(lambda: gauss(0, 1)))


def test_an_unseeded_generator():
    assert kinds(from_function(lambda: np.random.default_rng().random())) == ["not-repeatable"]


def test_the_order_of_a_set():
    def run(rng):
        return sum(rng.random() * ord(ward) for ward in set("abcdefgh"))

    assert kinds(from_function(run)) == ["hash-order"]


def test_results_that_pile_up_between_replications():
    waits = []

    def run(rng):
        waits.append(rng.random())
        return np.mean(waits[-2:])

    assert kinds(from_function(run)) == ["state-leak"]


def test_a_cache_filled_by_another_system():
    cache = {}

    def run(rng, size):
        return cache.setdefault("size", size) * rng.random() + size

    assert kinds(*(from_function(run, {"size": size}) for size in (1, 2))) == ["state-leak"]


def test_a_global_shared_by_paused_runs():
    shared = {}

    def model(env, sim):
        shared["rng"] = sim.stream("noise")
        while True:
            yield env.timeout(1)
            sim.record("x", shared["rng"].random())

    assert kinds(rs.System(model, design=rs.SteadyState())) == ["state-leak"]


def test_a_model_that_cannot_travel_is_said_to_be_unchecked():
    lock = threading.Lock()
    report = rs.check(from_function(lambda rng: rng.random() + lock.locked()), n=20, seed=1)
    assert [(finding.kind, finding.fault) for finding in report.findings] == [
        ("not-portable", False)
    ]
