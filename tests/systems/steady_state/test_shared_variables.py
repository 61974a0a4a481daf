"""Long runs whose model keeps its parameters in variables that all runs share."""

from types import SimpleNamespace

import numpy as np
import pytest

import rands_simpy as rs

MEAN = None
config = SimpleNamespace(table={"mean": None})


class g:
    mean = None


def draws(env, sim, mean):
    due = sim.saved
    process, rng = env.active_process, sim.stream("x")
    sim.on_save(lambda: sim.due(process))
    while True:
        yield sim.timeout_at(due) if due else env.timeout(1)
        due = None
        sim.record("x", rng.normal(mean()))


def in_a_class(env, sim, mean):
    g.mean = mean
    yield from draws(env, sim, lambda: g.mean)


def in_a_global(env, sim, mean):
    global MEAN
    MEAN = mean
    yield from draws(env, sim, lambda: MEAN)


def in_an_object(env, sim, mean):
    config.table["mean"] = [mean]
    yield from draws(env, sim, lambda: config.table["mean"][0])


def in_a_local(env, sim, mean):
    yield from draws(env, sim, lambda: mean)


def build(model, mean):
    return rs.System(model, {"mean": mean}, design=rs.SteadyState(), seed=1)


@pytest.mark.filterwarnings("ignore::rands_simpy.RandsWarning")
@pytest.mark.parametrize("model", [in_a_class, in_a_global, in_an_object])
def test_another_run_does_not_change_this_one(model):
    one, other, parts = build(model, 0), build(model, 100), []
    for turn in range(4):
        parts.append(one.sample(5))
        other.sample(5)
        if turn == 2:
            one.resume(one.pause())
    assert np.concatenate(parts).tolist() == build(in_a_local, 0).sample(20).tolist()


@pytest.mark.filterwarnings("ignore:The observations are single values")
def test_the_variable_is_named():
    systems = [build(in_a_class, mean) for mean in (0, 0.1)]
    with pytest.warns(rs.RandsWarning, match=r'shares the variable "g\.mean"'):
        rs.select(systems, rs.KN(0.5), goal="min", crn=False, lookahead=False)
