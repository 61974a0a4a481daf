"""Pilots, replay and a store's checks, where they compete with a study for its time."""

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import pytest
from rands_simpy.models import normal_systems

import rands_simpy as rs
from rands_simpy.engine import budget
from rands_simpy.engine.store import agreement
from rands_simpy.engine.store.journal import Journal
from rands_simpy.engine.store.reading import read_store

WINDOWS = rs.SteadyState(interval=1)
AUTO = rs.SteadyState(warmup="auto", interval=1)


def line(env, sim, rate, pause):
    """Each unit of time takes ``pause`` seconds to simulate."""
    output = sim.stream("output")
    while True:
        sim.add("made", output.poisson(rate))
        if pause:
            time.sleep(pause)
        yield env.timeout(1)


def lines(design, pause, rates=(20, 20.01), model=line):
    return [
        rs.System(model, {"rate": rate, "pause": pause}, metric="made", design=design)
        for rate in rates
    ]


def selecting(systems, **options):
    return rs.select(systems, rs.Anytime(), goal="max", seed=1, **options)


def estimating(systems, **options):
    return rs.estimate(systems, n=20, seed=1, **options)


@pytest.mark.parametrize("run", [selecting, estimating])
@pytest.mark.parametrize(
    "design",
    [
        AUTO,
        rs.SteadyState(batch_size="auto", interval=1),
        rs.Replications(until=100, warmup="auto"),
    ],
)
def test_a_pilot_is_abandoned_at_max_seconds(run, design):
    units = []

    def counted(env, sim, **params):
        for event in line(env, sim, **params):
            units.append(env.now)
            yield event

    with pytest.raises(rs.ArgumentError, match="pilot of each system first, and 0 of 2 had"):
        run(lines(design, 0.001, model=counted), max_seconds=0.03)
    assert len(units) < 200  # a whole pilot takes 1,000


def test_a_pilot_that_checks_a_store_is_abandoned_too(tmp_path):
    def systems(metric):
        design = rs.Replications(until=100, warmup="auto")
        return [rs.System(line, {"rate": 20, "pause": 0}, metric=metric, design=design)]

    rs.estimate(systems("made"), n=2, seed=1, store=tmp_path / "study.db")
    with pytest.raises(rs.ArgumentError, match="ran out in a pilot"):
        estimating(systems(lambda m: -m["made"]), max_seconds=1e-6, store=tmp_path / "study.db")


def test_a_pilot_that_ends_in_time_chooses_as_it_does_with_no_cap():
    free, timed = estimating(lines(AUTO, 0)), estimating(lines(AUTO, 0), max_seconds=600)
    assert timed.means["made"].tolist() == free.means["made"].tolist()
    assert timed.cost.pilot_samples == free.cost.pilot_samples >= 2000


@pytest.mark.slow
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_an_abandoned_pilot_leaves_the_executor_free(monkeypatch):
    monkeypatch.setattr(budget, "_LONGEST_START", 0.2)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
        with pytest.raises(rs.ArgumentError, match="pilot of each system first"):
            selecting(lines(AUTO, 0.05), max_seconds=0.3, executor=pool)
        assert pool.submit(abs, -1).result(timeout=20) == 1  # a pilot takes 50 seconds


@pytest.mark.slow
def test_replay_that_takes_the_time_is_warned_of(tmp_path):
    systems, store = lines(WINDOWS, 0.002), tmp_path / "study.db"
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*replaying")
        first = selecting(systems, max_samples=150, store=store)
    with pytest.warns(rs.RandsWarning, match="replaying long runs.*sim.on_save"):
        again = selecting(systems, max_seconds=0.2, store=store)
    assert first.guaranteed and again.guaranteed


@pytest.mark.slow
def test_live_runs_bring_no_warning_of_replay():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*replaying")
        warnings.filterwarnings("ignore", "(?!.*replaying)")
        assert selecting(lines(WINDOWS, 0.001), max_seconds=0.2).stopped_by == "max_seconds"


def test_a_store_repeats_few_windows_of_a_count_that_varies(tmp_path, monkeypatch):
    store, rows = tmp_path / "study.db", []
    rs.estimate(lines(WINDOWS, 0), n=100, seed=1, store=store)
    compared = agreement.compared
    clock = iter(range(10**6))
    monkeypatch.setattr(agreement, "perf_counter", lambda: next(clock) * 0.05)
    monkeypatch.setattr(agreement, "compared", lambda *a: rows.append(compared(*a)) or rows[-1])
    estimating(lines(WINDOWS, 0), store=store)
    assert [found.rows for found in rows] == [8, 8]


@pytest.mark.parametrize("cap", [300, 500, 900])
def test_a_killed_study_shows_the_bound_that_it_had_reached(tmp_path, monkeypatch, cap):
    def killed(journal, result):
        reached.append(result)
        journal._save(patient=True)

    reached, store = [], tmp_path / "study.db"
    monkeypatch.setattr(Journal, "save", killed)
    selecting(normal_systems([0] * 10), max_samples=cap, store=store, lookahead=False)
    shown = read_store(store)
    assert shown.counts == reached[0].counts.tolist()
    assert (shown.best, shown.within) == (reached[0].best, pytest.approx(reached[0].within))
