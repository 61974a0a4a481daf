"""The coordinator's logic, on stand-in workers that answer in any order and die at will."""

import pickle
import random
from collections import Counter
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling_checks import reseeded
from selection_checks import assert_same_decision, assert_same_statement, quietly

import rands_simpy as rs
from rands_simpy.engine.system_list import checked_systems, seeded
from rands_simpy.engine.workers import pickling, roster, runner
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.messages import Piece
from rands_simpy.engine.workers.parcel import Parcel
from rands_simpy.engine.workers.retries import TRIES, Retries
from rands_simpy.engine.workers.scheduling.system_queue import SystemQueue
from rands_simpy.engine.workers.worker_side import service, simulator
from rands_simpy.systems import under_way

RUNS = rs.SteadyState(warmup=5, batch_size=4)


class Shuffled(Pool):
    """Each lane has a job of its own and keeps its order. Chance says which lane answers next."""

    def __init__(self, parcel, lanes, chance, deaths, pinned, task_seconds):
        super().__init__(parcel)
        self.chance, self.deaths, self.pinned = chance, deaths, pinned
        self.usual_task = task_seconds
        self.queues, self.jobs, self.history = {}, {}, {}
        self.sent = self.most_live = 0
        for _ in range(lanes):
            self._add_lane()

    def _start(self, lane, task, payload):
        self.sent += payload is not None
        future = Future()
        self.queues.setdefault(lane, []).append((future, task, payload))
        return future

    def wait(self):
        waiting = [lane for lane, queue in self.queues.items() if queue]
        assert waiting, "the coordinator waits, but no worker has a task"
        lane = self.chance.choice(waiting)
        future, task, payload = self.queues[lane].pop(0)
        if self.deaths and self.chance.random() < 0.1:
            self.deaths -= 1
            del self.queues[lane]
            self.jobs.pop(lane, None)
            future.set_exception(BrokenExecutor())
            return super().wait()
        if payload is not None:
            self.jobs[lane] = pickle.loads(pickle.loads(pickle.loads(payload)[1]).job)
        request = pickle.loads(task)[-1]
        done = self.jobs[lane](request)
        for fields in done.fields:  # a steady clock, so that the schedule can be repeated
            fields.pop("switching_seconds", None)
        done = done._replace(
            seconds=[1e-4 * size for size in done.sizes],
            released=[outcome._replace(seconds=0.0) for outcome in done.released],
        )
        future.set_result(pickling.dumps(service.Answer(str(lane), done)))
        self.history.setdefault(lane, []).extend(request.pieces())
        self.most_live = max(self.most_live, sum(len(job._runs) for job in self.jobs.values()))
        return super().wait()

    def _replace(self, lane, error):
        self._add_lane()

    def close(self):
        self.jobs.clear()


@contextmanager
def shuffled(seed=0, deaths=0, pinned=True, task_seconds=0.002):
    pools = []

    def open_pool(job, systems, options):
        parcel, chance = Parcel(job, systems), random.Random(seed)
        pools.append(Shuffled(parcel, options.workers, chance, deaths, pinned, task_seconds))
        return pools[-1]

    with mock.patch.object(runner, "open_pool", open_pool):
        yield pools


def noisy(rng, mean):
    return {"x": rng.normal(mean), "other": rng.random()}


def replicated(k=4):
    return [rs.System.from_function(noisy, {"mean": i / 3}, metric="x") for i in range(k)]


def ticking(env, sim, shift, saves):
    """Independent values, some from the global generators."""
    this = env.active_process
    if saves:
        sim.on_save(lambda: sim.due(this))
    if sim.saved:
        yield sim.timeout_at(sim.saved)
    while True:
        sim.record("x", shift + random.gauss(0, 1) + np.random.normal() + sim.stream("x").normal())
        yield env.timeout(1)


def long_runs(shifts=(0, 0.2, 0.4, 0.6, 0.8), saves=True, design=RUNS):
    return [
        rs.System(ticking, {"shift": shift, "saves": saves}, metric="x", design=design)
        for shift in shifts
    ]


KINDS = {
    "replications": replicated,
    "samplers": lambda: rs.models.normal_systems([0, 0.3, 0.6, 0.9]),
    "snapshots": long_runs,
    "replayed": lambda: long_runs(saves=False),
    "mixed": lambda: [*replicated(2), *long_runs((0, 0.5)), rs.System.from_data([0, 1] * 5000)],
}
PROCEDURES = [
    rs.KN(delta=0.6),
    rs.MSS(delta=0.6),
    rs.Rinott(delta=0.8),
    rs.procedures.NSGS(delta=0.8),
    rs.procedures.KT(delta=0.8),
    rs.procedures.GSP(delta=0.8),
    rs.procedures.MST(delta=0.6, switch_cost=5),
    rs.procedures.OCBA(budget=120),
]


@pytest.mark.slow
@given(
    kind=st.sampled_from(sorted(KINDS)),
    procedure=st.sampled_from(PROCEDURES),
    workers=st.integers(2, 7),
    seed=st.integers(0, 1000),
    deaths=st.integers(0, 2),
    pinned=st.booleans(),
    task_seconds=st.sampled_from([0.0002, 0.002, 0.05]),
    options=st.fixed_dictionaries(
        {
            "lookahead": st.sampled_from([True, True, False]),
            "switch_cost": st.sampled_from([None, None, 0, 50]),
            "max_live": st.sampled_from([None, None, 1, 3]),
            "max_samples": st.sampled_from([None, None, 130, 100_000]),
        }
    ),
)
def test_no_schedule_changes_the_decision_or_passes_a_cap(
    kind, procedure, workers, seed, deaths, pinned, task_seconds, options
):
    systems, cap = KINDS[kind](), options["max_samples"]
    serial = quietly(systems, procedure, goal="max", seed=seed, max_samples=cap)
    with shuffled(seed, deaths, pinned, task_seconds) as pools:
        result = quietly(systems, procedure, goal="max", seed=seed, workers=workers, **options)
    assert_same_decision(serial, result)
    np.testing.assert_equal(result.other_metrics, serial.other_metrics)
    assert result.cost.samples <= (cap or np.inf)
    assert pools[0].most_live <= (options["max_live"] or np.inf)
    assert pools[0].sent <= workers + deaths
    if not options["lookahead"]:
        assert result.cost.samples == result.counts.sum()


@pytest.mark.slow
def test_each_worker_counts_its_own_switches():
    with shuffled() as pools:
        result = rs.select(replicated(), rs.Rinott(delta=0.2), goal="max", seed=1, workers=3)
    by_hand = sum(
        1 + np.count_nonzero(np.diff([piece.system for piece in pieces]))
        for pieces in pools[0].history.values()
    )
    assert result.cost.switches == by_hand
    assert result.cost.samples == result.counts.sum()
    assert set(result._timeline[:, 2]) == {0, 1, 2}


@pytest.mark.slow
def test_two_systems_keep_many_workers_busy():
    with shuffled(task_seconds=0.0005) as pools:
        rs.select(replicated(2), rs.KN(delta=0.1), goal="max", seed=1, crn=False, workers=6)
    assert len(pools[0].history) == 6
    assert all(len(pieces) > 2 for pieces in pools[0].history.values())


@pytest.mark.slow
def test_a_dear_switch_is_seldom_made():
    options = {"goal": "max", "seed": 1, "crn": False, "workers": 2}
    with shuffled():
        cheap = rs.select(replicated(6), rs.KN(delta=0.1), switch_cost=0, **options)
        dear = rs.select(replicated(6), rs.KN(delta=0.1), switch_cost=1000, **options)
    assert dear.cost.switches < cheap.cost.switches / 2
    assert dear.cost.total(1000) < cheap.cost.total(1000)


def homes(pool):
    found = {}
    for lane, pieces in pool.history.items():
        for piece in pieces:
            found.setdefault(piece.system, set()).add(lane)
    return found


def two_left_on_one_worker(saves):
    """The first and third go to one worker, and the others lose at once."""
    with shuffled() as pools, mock.patch.object(random.Random, "choice", lambda _, a: a[0]):
        systems = long_runs((0, -9, 0.01, -8), saves)
        result = quietly(systems, rs.KN(delta=0.2), goal="max", seed=1, crn=False, workers=2)
    return result, homes(pools[0])


@pytest.mark.slow
def test_a_run_that_cannot_save_stays_on_its_worker():
    result, found = two_left_on_one_worker(saves=False)
    assert found[0] == found[2] == {0}
    assert result.switched_by == ("live",) * 4


@pytest.mark.slow
def test_a_run_moves_to_an_idle_worker_as_a_snapshot():
    result, found = two_left_on_one_worker(saves=True)
    assert sorted(map(len, found.values())) == [1, 1, 1, 2]
    assert Counter(result.switched_by) == {"live": 3, "snapshot": 1}


def test_an_executor_that_cannot_pin_says_that_it_replays():
    systems = long_runs((0, 0.01), saves=False)
    with shuffled(pinned=False), pytest.warns(rs.RandsWarning, match="replays the run"):
        result = rs.select(systems, rs.KN(0.5), goal="max", seed=1, crn=False, workers=2)
    assert "replay" in result.switched_by
    assert not any("replays" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_pilot_is_run_once_however_a_system_is_shared():
    systems = long_runs((0, 0.1), design=rs.Replications(until=120, warmup="auto"))
    serial = quietly(systems, rs.KN(0.1), goal="max", seed=2, crn=False)
    with shuffled() as pools:
        result = quietly(systems, rs.KN(0.1), goal="max", seed=2, crn=False, workers=4)
    assert_same_decision(serial, result)
    assert result.warmups == serial.warmups
    assert result.cost.pilot_samples == serial.cost.pilot_samples > 0
    assert max(map(len, homes(pools[0]).values())) > 1


def failing_on(bad):
    def model(rng, mean):
        value = rng.normal(mean)
        if value == bad:
            raise KeyError("no such ward")
        return value

    return [rs.System.from_function(model, {"mean": mean}) for mean in (0, 0.3)]


@pytest.mark.slow
def test_an_error_met_while_looking_ahead_is_raised_only_if_asked_for():
    options = {"goal": "max", "seed": 3, "crn": False}
    clean = rs.select(failing_on(None), rs.KN(0.2), **options)
    used = int(clean.counts[0])
    seed = seeded(checked_systems(failing_on(None)), 3, crn=False)[0].seed
    *_, last, unused = reseeded(failing_on(None)[0], seed).sample(used + 1)
    with shuffled() as pools:
        assert_same_decision(clean, rs.select(failing_on(unused), rs.KN(0.2), workers=4, **options))
        with pytest.raises(rs.ModelError, match="no such ward") as caught:
            rs.select(failing_on(last), rs.KN(0.2), workers=4, **options)
    pieces = [piece for lane in pools[0].history.values() for piece in lane]
    assert any(i == 0 and start <= used < start + n for i, start, n in pieces)
    error = caught.value
    assert (error.system, error.replication, error.seed) == ("mean=0", used, seed)
    assert isinstance(error.__cause__, KeyError)
    assert 'raise KeyError("no such ward")' in error.__cause__.__notes__[0]


def timing_out(env, sim, mean, at):
    """It acts as the watchdog would, without the wait."""
    while True:
        if env.now == at:
            (simulation := under_way._current).catch_up()
            simulation.overrun = simulation.place().timeout_error(1)
            raise under_way.Interruption
        sim.record("x", sim.stream("x").normal(mean))
        yield env.timeout(1)


@pytest.mark.slow
@settings(max_examples=8)
@given(seed=st.integers(0, 1000), pinned=st.booleans(), max_live=st.sampled_from([None, 3]))
def test_a_timeout_met_while_looking_ahead_changes_no_decision(seed, pinned, max_live):
    def systems(times):
        plans = [{"mean": i / 5, "at": at} for i, at in enumerate(times)]
        design = rs.SteadyState()
        return [rs.System(timing_out, p, design=design, name=str(p["mean"])) for p in plans]

    procedure, options = rs.KN(0.5), {"goal": "max", "seed": seed, "crn": False}
    clean = quietly(systems([None] * 6), procedure, **options)
    with shuffled(seed, pinned=pinned, task_seconds=0.05):
        late = systems(clean.counts.tolist())
        result = quietly(late, procedure, workers=2, max_live=max_live, **options)
    assert (result.best, result.means.tolist()) == (clean.best, clean.means.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["replications", "snapshots", "replayed"])
@pytest.mark.parametrize(("first", "second"), [(1, 3), (3, 1), (2, 4)])
def test_a_store_resumes_with_any_number_of_workers(kind, first, second, tmp_path):
    systems, procedure = KINDS[kind](), rs.KN(delta=0.3)
    options = {"goal": "max", "seed": 1, "crn": False}
    whole = quietly(systems, procedure, **options)
    options["store"] = tmp_path / "study.db"
    with shuffled():
        cap = int(whole.counts.sum()) * 2 // 3
        begun = quietly(systems, procedure, workers=first, max_samples=cap, **options)
        resumed = quietly(systems, procedure, workers=second, **options)
    assert_same_decision(whole, resumed)
    assert resumed.cost.reused == begun.cost.samples > 0
    if kind == "snapshots":
        assert "snapshot" in resumed.switched_by
        assert "replay" not in resumed.switched_by


@pytest.mark.slow
@pytest.mark.parametrize("kind", [replicated, lambda k: long_runs(range(k))])
def test_with_dear_switches_the_ends_of_the_list_go_first(kind):
    with shuffled() as pools:
        quietly(kind(9), rs.KN(0.5), goal="max", seed=1, crn=False, workers=2, switch_cost=100)
    assert {pieces[0].system for pieces in pools[0].history.values()} == {0, 8}


def many(k=600, block=10, fatal=None):
    def draw(rng, n, i, mean):
        if i == fatal:
            raise KeyError("no such ward")
        return rng.normal(mean, 1, n)

    means = np.random.default_rng(0).normal(size=k).tolist()
    return [
        rs.System.from_sampler(partial(draw, i=i, mean=mean), name=str(i), block=block)
        for i, mean in enumerate(means)
    ]


@pytest.fixture
def few_are_held(monkeypatch):
    monkeypatch.setattr(roster, "_FIRST", 5)
    monkeypatch.setattr(simulator, "_MOST_IDLE", 20)


AMONG_MANY = {"procedure": rs.Anytime(0.5), "goal": "max", "seed": 1, "crn": False}


@pytest.mark.slow
@pytest.mark.usefixtures("few_are_held")
@pytest.mark.parametrize(("block", "deaths"), [(10, 0), (None, 3)])
def test_among_many_systems_workers_hold_few_and_stop_after_the_first_stage(block, deaths):
    serial = quietly(many(block=block), **AMONG_MANY)
    with shuffled(deaths=deaths, task_seconds=0.02) as pools, mock.patch.object(Shuffled, "close"):
        result = quietly(many(block=block), workers=2, **AMONG_MANY)
    assert_same_statement(serial, result)
    assert pools[0].deaths == 0
    assert all(len(job._held) + len(job._idle) <= 25 for job in pools[0].jobs.values())

    made = np.bincount(result._timeline[:, 0], result._timeline[:, 1])
    is_left = result.counts == result.counts.min()
    assert is_left.sum() > 500
    assert made[is_left].tolist() == result.counts[is_left].tolist()


@pytest.mark.slow
@pytest.mark.usefixtures("few_are_held")
def test_among_many_systems_an_error_names_its_system_and_a_store_resumes(tmp_path):
    options = AMONG_MANY | {"workers": 2}
    with shuffled(task_seconds=0.02):
        with pytest.raises(rs.ModelError, match="no such ward") as caught:
            quietly(many(300, fatal=200), **options)
        begun = quietly(many(300), store=tmp_path / "s.db", max_samples=3300, **options)
        resumed = quietly(many(300), store=tmp_path / "s.db", **options)
    assert (caught.value.system, caught.value.replication) == ("200", 1)
    assert resumed.cost.reused == begun.cost.samples <= 3300
    assert_same_statement(quietly(many(300), **AMONG_MANY), resumed)


def test_the_piece_that_kills_its_worker_is_found_among_thousands_in_few_deaths():
    retries, deaths, made = Retries(), 1, []
    given_up = retries.lose([Piece(i, 0, 1) for i in range(5000)], ran_alone=False)
    while pieces := retries.take():
        if Piece(3210, 0, 1) in pieces:
            deaths += 1
            given_up = retries.lose(pieces, ran_alone=len(pieces) == 1)
        else:
            made += pieces
    assert given_up == Piece(3210, 0, 1)
    assert sorted(piece.system for piece in made) == [i for i in range(5000) if i != 3210]
    assert deaths <= TRIES + 4


def test_a_queue_looks_only_at_its_front():
    is_open, looked_at = np.ones(100_000, dtype=bool), []

    def belongs(systems):
        looked_at.append(len(systems))
        return is_open[systems]

    queue = SystemQueue(len(is_open), belongs)
    queue.add(np.arange(len(is_open)))
    looked_at.clear()
    is_open[:100] = False
    assert queue.first(3, lambda systems: systems % 2 == 1).tolist() == [101, 103, 105]
    assert sum(looked_at) < 500
    is_open[0] = True
    queue.add(np.array([0, 101]))  # the second is waiting already
    assert queue.systems[[0, -2, -1]].tolist() == [100, 99_999, 0]
