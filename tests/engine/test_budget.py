"""Studies that end at max_samples or max_seconds."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rands_simpy.models import normal_systems
from selection_checks import assert_same_statement, study
from worker_models import every_kind

import rands_simpy as rs
from rands_simpy import procedures as p

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MEANS = (0, 0.02, 0.04, 0.5)
CLOSE = normal_systems(MEANS)
OTHERS = [rs.KN(0.01), rs.Rinott(0.01), rs.MSS(0.01), p.OCBA(10**6), p.KNPlus(0.01)]
TIMED = [rs.Anytime(), rs.Anytime(0.01), rs.Anytime(top=2), *OTHERS]


def label(procedure):
    return type(procedure).__name__


@pytest.fixture
def clock(monkeypatch):
    """The package's clock, which moves only when a model moves it."""
    clock = SimpleNamespace(now=0.0)

    def read():
        clock.now += 1e-9
        return clock.now

    for name in ("budget", "runner", "progress"):
        monkeypatch.setattr(sys.modules[f"rands_simpy.engine.{name}"], "perf_counter", read)
    return clock


@pytest.fixture(scope="module")
def executor():
    """Two workers that have started, so that none of a study's time goes on that."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        study(CLOSE, rs.KN(1), executor=executor)
        yield executor


def taking(clock, seconds=1.0):
    def model(rng, mean):
        clock.now += seconds
        return rng.normal(mean)

    return [rs.System.from_function(model, {"mean": mean}) for mean in MEANS]


def long_runs(clock=None, **design):
    def model(env, sim, mean):
        noise, x = sim.stream("noise"), 0.0
        while True:
            if clock:
                clock.now += 1
            x = 0.3 * x + noise.normal()
            sim.record("x", mean + x)
            yield env.timeout(1)

    return [rs.System(model, {"mean": m}, design=rs.SteadyState(**design)) for m in MEANS[:3]]


def assert_its_cap_repeats_it(result, systems, procedure, **options):
    again = study(systems, procedure, max_samples=result.max_samples, **options)
    assert (again.best, again.top, again.kept) == (result.best, result.top, result.kept)
    assert (again.counts.tolist(), again.within) == (result.counts.tolist(), result.within)
    assert again.guaranteed == result.guaranteed
    np.testing.assert_array_equal(again.intervals, result.intervals)


@pytest.mark.slow
@given(
    cap=st.integers(4, 1500),
    delta=st.sampled_from([None, 0.05, 0.5]),
    top=st.integers(1, 2),
    c=st.sampled_from([None, 0, 3, 1e4]),
    seed=st.integers(0, 99),
)
def test_the_cap_is_never_passed_and_look_ahead_changes_nothing(cap, delta, top, c, seed):
    procedure, options = rs.Anytime(delta, top=top), {"max_samples": cap, "seed": seed}
    ahead = study(CLOSE, procedure, switch_cost=c, **options)
    assert ahead.cost.samples <= cap
    assert ahead.stopped_by is None or ahead.counts.sum() >= 0.95 * cap
    assert_same_statement(ahead, study(CLOSE, procedure, lookahead=False, **options))


@pytest.mark.parametrize("cap", [None, 8000])
def test_look_ahead_saves_most_switches(cap):
    result = study(CLOSE, rs.Anytime(0.1), max_samples=cap, switch_cost=100, crn=False)
    assert result.cost.switches < result.textbook_cost.switches / 3


@pytest.mark.slow
def test_batch_means_give_the_same_statement_with_one_run_in_memory():
    systems, options = long_runs(batch_size=10), {"max_samples": 400, "crn": False}
    roomy, tight = (study(systems, rs.Anytime(), max_live=n, **options) for n in (None, 1))
    assert_same_statement(roomy, tight)
    assert roomy.guaranteed
    assert "batch" in roomy.guarantee
    assert max(roomy.cost.samples, tight.cost.samples) <= 400


@pytest.mark.slow
def test_a_cap_just_above_the_pilots_ends_alike_with_and_without_look_ahead():
    systems = long_runs(warmup="auto", batch_size="auto")
    pilots = study(systems, rs.Anytime(9, confirm=0), crn=False).cost.pilot_samples
    options = {"max_samples": (pilots + 45) * 20 // 19, "crn": False}
    plain = study(systems, rs.Anytime(0.01), lookahead=False, **options)
    ahead = study(systems, rs.Anytime(0.01), switch_cost=1000, **options)
    assert_same_statement(plain, ahead)
    assert ahead.cost.samples <= options["max_samples"]


@pytest.mark.slow
@pytest.mark.parametrize("c", [None, 100])
def test_workers_give_the_same_statement_under_a_cap(c, executor, tmp_path):
    systems, options = every_kind(tmp_path), {"max_samples": 900, "crn": False}
    result = study(systems, rs.Anytime(0.1), executor=executor, switch_cost=c, **options)
    assert_same_statement(study(systems, rs.Anytime(0.1), **options), result)
    assert result.cost.samples <= 900


@pytest.mark.parametrize("procedure", TIMED, ids=label)
@pytest.mark.parametrize("seconds", [9, 55, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize("c", [None, 50])
def test_a_timed_study_stops_and_its_cap_repeats_it(clock, procedure, seconds, c):
    systems = taking(clock)
    result = study(systems, procedure, max_seconds=seconds, switch_cost=c, crn=False)
    assert result.stopped_by == "max_seconds"
    assert result.cost.samples <= seconds
    assert result.counts.sum() >= 0.6 * seconds
    assert result.guaranteed == (isinstance(procedure, rs.Anytime) and seconds > 9)
    assert f"max_samples={result.max_samples}" in " ".join(str(result).split())
    assert_its_cap_repeats_it(result, systems, procedure, crn=False)


@pytest.mark.parametrize(
    "procedure",
    [rs.Anytime(1), rs.KN(1), rs.Rinott(1), rs.MSS(1), p.OCBA(200), p.KNPlus(1)],
    ids=label,
)
@pytest.mark.slow
def test_time_to_spare_changes_nothing(clock, procedure):
    systems = taking(clock)
    result = study(systems, procedure, max_seconds=1e6, switch_cost=50, crn=False)
    assert result.stopped_by is None
    assert_same_statement(study(systems, procedure, crn=False), result)
    assert_its_cap_repeats_it(result, systems, procedure, crn=False)


@pytest.mark.parametrize(("cap", "first"), [(100, "max_samples"), (1000, "max_seconds")])
def test_the_first_of_two_caps_ends_it(clock, cap, first):
    result = study(taking(clock), rs.Anytime(), max_seconds=300, max_samples=cap)
    assert result.stopped_by == first
    assert result.cost.samples <= min(cap, 300)
    assert_its_cap_repeats_it(result, taking(clock), rs.Anytime())


@pytest.mark.slow
def test_the_cap_repeats_a_timed_study_with_pilots_also_after_a_store(clock, tmp_path):
    systems = long_runs(clock, warmup="auto", batch_size="auto")
    study(systems, rs.Anytime(9, confirm=0), crn=False)
    options = {"max_seconds": 1.5 * clock.now, "crn": False, "store": tmp_path / "s.db"}
    for _ in range(2):
        result = study(systems, rs.Anytime(), **options)
        assert result.stopped_by == "max_seconds"
        assert result.cost.pilot_samples > 0
        assert_its_cap_repeats_it(result, systems, rs.Anytime(), crn=False)


def test_more_time_goes_on_from_the_store(clock, tmp_path):
    systems, options = taking(clock), {"max_seconds": 300, "store": tmp_path / "s.db", "crn": False}
    first, second = (study(systems, rs.Anytime(), **options) for _ in range(2))
    assert second.cost.reused == first.cost.samples
    assert second.counts.sum() > 1.5 * first.counts.sum()
    assert second.within < first.within
    assert_its_cap_repeats_it(second, systems, rs.Anytime(), crn=False)


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [rs.Anytime(), *OTHERS], ids=label)
def test_a_timed_study_on_workers_is_repeated_in_one_process(procedure, executor):
    def model(rng, mean, pause):
        time.sleep(pause)
        return rng.normal(mean)

    def systems(pause):
        return [
            rs.System.from_function(model, {"mean": m, "pause": pause}, name=str(m)) for m in MEANS
        ]

    options = {"max_seconds": 1, "executor": executor, "crn": False}
    result = study(systems(0.002), procedure, **options)
    assert result.stopped_by == "max_seconds"
    assert_its_cap_repeats_it(result, systems(0), procedure, crn=False)


@pytest.mark.slow
def test_the_progress_line_shows_the_bound_falling(clock, capsys):
    result = study(taking(clock), rs.Anytime(), max_seconds=600, progress=True, crn=False)
    lines = capsys.readouterr().err.splitlines()
    bounds = [float(line.split()[1]) for line in lines if line.startswith("within")]
    assert lines[0].startswith("4 of 4 systems left")
    assert bounds[0] > 2 * bounds[-1] >= result.within
    assert_its_cap_repeats_it(result, taking(clock), rs.Anytime(), crn=False)
