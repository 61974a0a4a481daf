"""A worker process, and the pipe to it."""

import os
import subprocess
import sys

import psutil
import pytest
from loky.backend.process import LokyProcess

from rands_simpy.engine.workers.backends.local_processes import LocalPool
from rands_simpy.engine.workers.backends.pool import Loss
from rands_simpy.engine.workers.parcel import Parcel

pytestmark = pytest.mark.slow


def events_of(job, requests):
    """All are given to one worker at once."""
    pool, events = LocalPool(Parcel(job, []), 1, None), []
    try:
        for request in requests:
            pool.submit(0, request, repr)
        while pool.lanes.get(0):
            events += pool.wait()
    finally:
        pool.close()
    return events


def test_tasks_and_answers_of_any_size_keep_their_order():
    requests = [bytes([i]) * size for i, size in enumerate([1, 3_000_000, 1, 5000, 3_000_000, 1])]
    assert [reply.value for reply in events_of(bytes, requests)] == requests


@pytest.mark.skipif(os.name != "posix", reason="only there do programs inherit the pipe")
def test_a_death_is_noticed_while_a_program_keeps_the_pipe_open(tmp_path):
    def crash(_):
        waiting = [sys.executable, "-c", "import time; time.sleep(60)"]
        (tmp_path / "pid").write_text(str(subprocess.Popen(waiting, close_fds=False).pid))
        os._exit(1)

    events = events_of(crash, ["first", "second"])
    program = psutil.Process(int((tmp_path / "pid").read_text()))
    is_waiting = program.status() != psutil.STATUS_ZOMBIE
    program.kill()
    assert is_waiting
    assert events == [Loss(0, ["first", "second"])]


def test_a_model_may_start_processes_and_its_interrupt_reaches_the_caller():
    def work(item):
        if item == "interrupt":
            raise KeyboardInterrupt
        child = LokyProcess(target=int)
        child.start()
        child.join()
        return child.exitcode

    assert [reply.value for reply in events_of(work, ["start"])] == [0]
    with pytest.raises(KeyboardInterrupt):
        events_of(work, ["interrupt"])


def test_what_a_model_prints_is_not_lost_when_its_worker_is_ended(capfd, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    events_of(print, ["first", "second"])
    assert capfd.readouterr().out.split() == ["first", "second"]
