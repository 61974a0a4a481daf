"""Replications that never end, on real processes."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import Future, ProcessPoolExecutor

import psutil
import pytest
from hanging_models import HANGS, hanging_at, long_runs
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy.engine.hangs import silence
from rands_simpy.engine.workers.backends import lookout
from rands_simpy.engine.workers.backends.pool import Loss, Pool
from rands_simpy.engine.workers.parcel import Parcel

pytestmark = pytest.mark.slow

KN, SHORT = rs.KN(delta=0.3), 0.3


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(lookout, "GRACE_SECONDS", 0.4)
    monkeypatch.setattr(lookout, "_PERIOD", 0.05)


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


def timed_out(systems, **options):
    with pytest.raises(rs.ModelError, match=f"passed timeout={SHORT} seconds") as caught:
        quietly(systems, KN, goal="max", timeout=SHORT, **options)
    return caught.value


@pytest.mark.filterwarnings("ignore:This executor cannot keep")
def test_an_executor_s_worker_interrupts_itself_and_stays_usable(executor):
    for systems in (hanging_at(7, HANGS["sleep"]), long_runs(6, HANGS["catch_exception"])):
        error = timed_out(systems, executor=executor)
        assert (error.system, error.replication, error.seed) == ("mean=0.2", 7, 1)
        assert "hanging_models.py" in error.__cause__.__notes__[0]


def test_a_worker_in_compiled_code_is_ended_and_the_work_before_is_stored(tmp_path):
    store, marker, compiled = tmp_path / "study.db", tmp_path / "hung", HANGS["compiled"]

    def once():
        if not marker.exists():
            marker.write_text(str(os.getpid()))
            compiled()

    systems = hanging_at(7, once)
    error = timed_out(systems, workers=2, store=store, lookahead=False)
    assert (error.system, error.replication, error.seed) == ("mean=0.2", 7, 1)
    assert not psutil.pid_exists(int(marker.read_text()))
    assert quietly(systems, KN, goal="max", store=store).cost.reused == 10 + 6


def test_a_hang_that_was_only_simulated_ahead_changes_nothing(tmp_path):
    """The procedure uses 10 replications of one system, and goes on until the next has failed."""
    marker, hang = tmp_path / "hung", HANGS["compiled"]

    class Patient(rs.procedures.Procedure):
        crn = "helps"

        def run(self, sampler):
            sampler.take_each([0, 1], 10)
            while 1 not in sampler.study.table.errors:
                sampler.take(0, 100)
            return rs.procedures.Decision(0, "None.", guaranteed=False)

    systems = hanging_at(11, lambda: marker.touch() or hang())
    result = quietly(systems, Patient(), goal="max", workers=2, timeout=SHORT)
    assert marker.exists()
    assert result.counts[1] == 10
    assert result.means[1] == pytest.approx(systems[1].sample(10).mean())


def test_compiled_code_on_a_plain_executor_is_named_at_least():
    systems = hanging_at(3, HANGS["compiled"])
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        worker = psutil.Process(pool.submit(os.getpid).result())
        try:
            error = timed_out(systems, executor=pool)
        finally:
            worker.kill()
    assert (error.system, error.replication) == ("mean=0.2", 3)
    assert "still occupies a worker" in error.__notes__[0]


def test_a_silence_names_the_replication_or_says_that_it_waits(executor, monkeypatch, capsys):
    monkeypatch.setattr(silence, "FIRST_SECONDS", 0.5)
    quietly(hanging_at(1, lambda: None), KN, goal="max", executor=executor)
    capsys.readouterr()
    caller = os.getpid()
    slow = hanging_at(7, lambda: time.sleep(0.8 * (os.getpid() != caller)))
    quietly(slow, KN, goal="max", executor=executor)
    assert 'Still running. System "mean=0.2" has been in replication 7' in capsys.readouterr().err
    executor.submit(time.sleep, 1)
    quietly(hanging_at(None, None), KN, goal="max", executor=executor)
    (said,) = capsys.readouterr().err.splitlines()
    assert said.startswith("Waiting for the workers")
    assert 'observation 1 of system "mean=0" with seed 1' in said


MODEL = """
def model(env, sim, size):
    yield env.timeout(1)
    if size == 2:
        print("stuck", flush=True)
        sum(range(10**13))
    sim.record("x", sim.stream("a").normal(size))
"""
STUDY = """
model = "model.py:model"
goal = "min"
grid = {size = [1, 2]}
procedure = {name = "KN", delta = 1}
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
def test_ctrl_c_on_the_command_line_names_a_worker_s_replication(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "temporary").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "rands_simpy", "run", ".", "--workers", "2", "--seed", "5"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as study:
        try:
            assert study.stderr.readline() == "stuck\n"
            os.killpg(study.pid, signal.SIGINT)  # as a terminal does
            said = study.stderr.read()
        finally:
            study.kill()
    assert re.search(r'"size=2" had been in replication (\d+) for.*seed=5 .*sample\(\1\)', said)
    assert not any((tmp_path / "temporary").iterdir())


def test_workers_that_vanish_while_a_stuck_one_is_ended_are_reported_with_it(monkeypatch):
    """Otherwise the next task could go to a lane that no longer has a worker."""

    class Cluster(Pool):
        gone = ()

        def _start(self, lane, task, payload):
            return Future()

        def _replace(self, lane, error):
            self.gone = [1]

        def _vanished(self):
            return self.gone

        def close(self):
            pass

    pool = Cluster(Parcel(print, []), timeout=1)
    for request in "ab":
        pool.submit(pool._add_lane(), request, repr)
    monkeypatch.setattr(lookout.Lookout, "stuck", lambda _, calls: (calls[0], "here"))
    assert pool.wait() == [Loss(0, ["a"], "here"), Loss(1, ["b"])]
