"""Systems of one model share its checks, and a system that waits for its turn keeps little."""

import functools
import gc
import inspect
import weakref

import pytest

import rands_simpy as rs


def model(env, sim, s, S=0):
    sim.on_save(lambda: [sim.until])
    yield env.timeout(1)
    return s + S


def function(s, S=0, *, rng):
    return s + S + rng.random()


class Shop:
    def __init__(self, env, sim, s, S=0):
        sim.record("cost", s + S)

    def run(self, s, S=0, seed=None):
        return s + S


MAKERS = {
    "model": lambda params: rs.System(model, params),
    "class": lambda params: rs.System(Shop, params),
    "function": lambda params: rs.System.from_function(function, params),
    "partial": lambda params: rs.System.from_function(functools.partial(function, S=1), params),
    "method": lambda params: rs.System.from_function(object.__new__(Shop).run, params),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_signature_is_read_once_and_a_wrong_name_is_still_refused(make, monkeypatch):
    make({"s": 0})
    with monkeypatch.context() as patch:
        patch.delattr(inspect, "signature")
        systems = [make(params) for params in rs.grid(s=[1, 2])]
    assert [system.name for system in systems] == ["s=1", "s=2"]
    for _ in range(2):
        with pytest.raises(rs.ArgumentError, match='has no parameter "z"'):
            make({"s": 1, "z": 1})


def test_partials_that_fix_different_arguments_are_checked_apart():
    rs.System.from_function(functools.partial(function, s=1))
    with pytest.raises(rs.ArgumentError, match="missing a required argument: 's'"):
        rs.System.from_function(functools.partial(function, S=1))


def test_a_function_that_is_edited_in_place_is_checked_again():
    def edited(env, sim, old):
        return old

    rs.System(edited, {"old": 1})
    edited.__code__ = (lambda env, sim, new: new).__code__
    with pytest.raises(rs.ArgumentError, match='has no parameter "old"'):
        rs.System(edited, {"old": 1})


def test_a_list_inside_a_tuple_is_still_copied_for_each_run():
    def grows(held, rng):
        held[0].append(1)
        return len(held[0])

    assert rs.System.from_function(grows, {"held": ([], 2)}).sample(3).tolist() == [1, 1, 1]


def test_a_finished_replication_is_freed_without_the_garbage_collector():
    environments = []

    def noted(env, sim):
        environments.append(weakref.ref(env))
        return model(env, sim, 1)

    system = rs.System(noted)
    gc.disable()
    try:
        system.sample(3)
        assert [alive() for alive in environments] == [None] * 3
    finally:
        gc.enable()
