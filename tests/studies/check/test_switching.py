"""Faults of a long run that show only when a selection switches away from it."""

import pytest

import rands_simpy as rs
from rands_simpy.studies.check.repeatability import INSIDE


@pytest.fixture(autouse=True)
def no_fresh_processes(monkeypatch):
    monkeypatch.setenv(INSIDE, "1")


def findings(model, grid, batch_size=5):
    design = rs.SteadyState(batch_size=batch_size)
    systems = [rs.System(model, params, design=design) for params in grid]
    return rs.check(systems, n=20, seed=1, crn=False).findings


@pytest.mark.slow
@pytest.mark.parametrize("shared", ["mean", "sd"])
def test_a_setting_that_each_run_makes_at_its_start(shared, tmp_path):
    """It is in a file, where a run cannot notice that another has changed it."""

    def model(env, sim, **params):
        (tmp_path / "setting").write_text(str(params[shared]))
        while True:
            yield env.timeout(1)
            now = params | {shared: float((tmp_path / "setting").read_text())}
            sim.record("x", sim.stream("x").normal(now["mean"], now["sd"]))

    (finding,) = findings(model, rs.grid(mean=[0, 1, 2], sd=[1, 2]))
    assert (finding.kind, finding.fault, len(finding.systems)) == ("state-leak", True, 6)
    assert "started in the middle of its run" in finding.evidence
    assert "pass settings as parameters" in finding.fix


class g:
    mean = None


def with_a_global(env, sim, mean):
    g.mean = mean
    while True:
        yield env.timeout(1)
        sim.record("x", sim.stream("x").normal(g.mean))


def test_a_global_that_the_run_itself_guards_against_is_advice():
    (finding,) = findings(with_a_global, rs.grid(mean=[0, 1]))
    assert (finding.kind, finding.fault, len(finding.systems)) == ("state-leak", False, 2)
    assert "g.mean" in finding.evidence


def machine(env, sim, every, saves):
    """Every so many jobs, one costs a little more."""
    this = env.active_process
    saved = sim.saved or {}
    due, jobs = saved.get("due"), saved.get("jobs", 0)
    sim.on_save(lambda: saves({"due": sim.due(this), "jobs": jobs}))
    while True:
        yield sim.timeout_at(due) if due else env.timeout(1)
        due, jobs = None, jobs + 1
        sim.record("cost", sim.stream("cost").normal() + (jobs % every == 0))


def forgetful(state):
    return {"due": state["due"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("every", "saves", "expected", "evidence"),
    [
        (700, dict, [], ""),
        (700, forgetful, [("snapshot", True)], "restored from its snapshot: observation 14 was"),
        (7, forgetful, [("snapshot", False)], "it is replayed"),  # a restored run sees it itself
        (700, set, [("snapshot", False)], "not JSON data"),
    ],
)
def test_what_on_save_leaves_out(every, saves, expected, evidence):
    found = findings(machine, [{"every": every, "saves": saves}], batch_size=50)
    assert [(finding.kind, finding.fault) for finding in found] == expected
    assert all(evidence in finding.evidence for finding in found)


def test_a_run_that_stops_repeating_late_is_not_blamed_on_its_snapshot():
    runs = []

    def model(env, sim):
        runs.append(None)
        this, late = env.active_process, len(runs)
        sim.on_save(lambda: sim.due(this))
        yield sim.timeout_at(sim.saved) if sim.saved else env.timeout(1)
        while True:
            sim.record("x", sim.stream("x").normal() + 1e-3 * late * (env.now > 900))
            yield env.timeout(1)

    assert [finding.kind for finding in findings(model, [{}], 50)] == ["not-repeatable"]
