"""States, and runs that cannot be restored as they were."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy.systems import driver_of

SAMPLE = Path(__file__).parents[2] / "samples" / "state_format_1.json"


def queue(servers=2, metric="wait", warmup=10, seed=1):
    time = {"kind": "uniform", "low": 0, "high": 2}  # no logarithms, which vary by platform
    params = {"interarrival": 0.6, "service": time, "servers": servers}
    design = rs.SteadyState(warmup, batch_size=5)
    return rs.System(rs.models.network, params, metric=metric, design=design, seed=seed)


def steady(model, **params):
    return rs.System(model, params, metric="x", design=rs.SteadyState(), seed=1)


@pytest.fixture(scope="module")
def text():
    system = queue()
    system.sample(20)
    return system.pause().to_json()


def test_a_state_of_format_1_still_resumes():
    system = queue(seed=None)
    system.resume(rs.State.from_json(SAMPLE.read_bytes()))
    assert (system.seed, system.count) == (1, 20)
    block = driver_of(system).draw(100)
    assert block.restored_by == "snapshot"
    assert np.array_equal(block.values, queue().sample(120)[20:])


def test_a_model_that_does_not_repeat_itself_is_refused():
    runs = itertools.count()

    def model(env, sim):
        run = next(runs)
        while True:
            sim.record("x", run if env.now == 3 else 0)
            yield env.timeout(1)

    system = steady(model)
    system.sample(50)
    system.pause()
    with pytest.raises(rs.ModelError, match="did not repeat itself"):
        system.sample(1)
    assert system.count == 50


def test_a_changed_version_is_named_when_the_path_differs(monkeypatch):
    def model(env, sim):
        while True:
            sim.record("x", len(np.__version__))
            yield env.timeout(1)

    system = steady(model)
    with monkeypatch.context() as patch:
        patch.setattr(np, "__version__", "0")
        system.sample(5)
        state = system.pause()
    system.resume(state)
    with pytest.raises(rs.ModelError, match=r"did not repeat itself.*numpy was '0'"):
        system.sample(1)


def drifting(env, sim, forget):
    """A total that grows each time unit, and is cleared every 1,000."""
    saved = {"total": 0, "step": None, "clear": None} | (sim.saved or {})
    total = saved["total"]

    def step(due):
        nonlocal total
        while True:
            yield sim.timeout_at(due) if due else env.timeout(1)
            total, due = total + sim.stream("steps").random(), None
            sim.record("x", total)

    def clear(due):
        nonlocal total
        while True:
            yield sim.timeout_at(due) if due else env.timeout(1000)
            total, due = 0, None

    def save():
        state = {"total": total, "step": sim.due(stepper), "clear": sim.due(clearer)}
        return {name: value for name, value in state.items() if name != forget}

    stepper, clearer = env.process(step(saved["step"])), env.process(clear(saved["clear"]))
    sim.on_save(save)


@pytest.mark.parametrize("forget", ["total", "clear"])
def test_an_incomplete_on_save_is_noticed_and_the_run_is_replayed(forget):
    system = steady(drifting, forget=forget)
    first = system.sample(20)
    system.pause()
    with pytest.warns(rs.RandsWarning, match="could not be restored from its snapshot"):
        second = system.sample(1100)
    system.pause()
    third = driver_of(system).draw(5)
    assert (third.restored_by, third.doubts) == ("replay", ())
    whole = steady(drifting, forget=None).sample(1125)
    assert np.array_equal(np.concatenate([first, second, third.values]), whole)


@pytest.mark.parametrize("state", [None, {1, 2}, {"rng": np.random.default_rng()}])
def test_on_save_must_give_json_data(state):
    def model(env, sim):
        sim.on_save(lambda: state)
        while True:
            sim.record("x", env.now)
            yield env.timeout(1)

    system = steady(model)
    system.sample(3)
    with pytest.raises(rs.ModelError, match="not JSON data"):
        system.pause()
    assert system.sample(2).tolist() == [3, 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"servers": 3}, "params.servers was 2 and is now 3"),
        ({"metric": "sojourn"}, "metric was 'wait' and is now 'sojourn'"),
        ({"warmup": 20}, "design.warmup was 10.0 and is now 20.0"),
    ],
)
def test_another_systems_state_is_refused(text, change, message):
    system = queue(**change)
    first = system.sample(3)
    with pytest.raises(ValueError, match=message):
        system.resume(rs.State.from_json(text))
    assert np.array_equal([*first, *system.sample(3)], queue(**change).sample(6))


def test_text_that_is_no_usable_state(text):
    content = json.loads(text)
    for bad, message in [
        (None, "text must be what State.to_json returned"),
        ("", "not a saved state"),
        (b"\x80\x04\x95", "not a saved state"),
        ("[" * 100_000, "not a saved state"),
        ('{"count": 3}', "not a saved state"),
        (text[:-40], "cut off"),
        (json.dumps(content | {"format": 2}), "newer .* Upgrade"),
        (json.dumps(content | {"count": 21}), "damaged or edited"),
    ]:
        with pytest.raises(ValueError, match=message):
            rs.State.from_json(bad)
    with pytest.raises(ValueError, match=r"use State\.from_json"):
        queue().resume(text)


@given(st.integers(0, 10**6), st.sampled_from('07"{x, '))
def test_no_damage_passes_unnoticed(text, place, character):
    place %= len(text)
    try:
        state = rs.State.from_json(text[:place] + character + text[place + 1 :])
    except rs.RandsError:
        return
    assert state == rs.State.from_json(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_reformatted_state_still_opens(text, encoding):
    again = json.dumps(json.loads(text), indent=2).encode(encoding)
    assert rs.State.from_json(again) == rs.State.from_json(text)
