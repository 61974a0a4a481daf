"""Local workers under the conditions of other machines, which are simulated."""

import os
import subprocess
import sys
import time

import psutil
import pytest

import rands_simpy as rs
from rands_simpy.engine.workers.backends import open_files

resource = pytest.importorskip("resource")

SLIM = """
import os, resource, sys
sys.modules["psutil"] = None
import rands_simpy as rs

resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))
systems = rs.models.normal_systems([0, 0.1, 0.2, 0.3, 9])
print(rs.select(systems, rs.KN(delta=1), goal="max", seed=1, workers=5).best_index)
"""
ORPHAN = """
import os, subprocess, sys, time
from rands_simpy.engine.options import Options
from rands_simpy.engine.workers import parallel_map

def wait_as_on_windows(_):
    parent = os.getppid()
    os.getppid = lambda: parent
    program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
    print(os.getpid(), program.pid, flush=True)
    time.sleep(60)

with parallel_map(wait_as_on_windows, [0], Options(workers=2), only_on_workers=True) as values:
    next(values)
"""


@pytest.mark.slow
def test_a_study_ends_with_no_psutil_no_pgrep_and_few_open_files(tmp_path):
    command, env = [sys.executable, "-c", SLIM], os.environ | {"PATH": str(tmp_path)}
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stdout) == (0, "4\n")
    assert "The study uses 2 of them" in done.stderr
    assert "AttributeError" not in done.stderr


@pytest.mark.slow
def test_an_orphan_that_keeps_its_parent_s_number_ends_with_its_programs():
    def is_running(process):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", ORPHAN], **pipes) as caller:
        left = [psutil.Process(int(pid)) for pid in caller.stdout.readline().split()]
        caller.kill()
    deadline = time.monotonic() + 20
    while any(map(is_running, left)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert [*map(is_running, left)] == [False, False]


@pytest.fixture
def limits(monkeypatch):
    limits = [256, 256]
    monkeypatch.setattr(resource, "getrlimit", lambda _: tuple(limits))
    monkeypatch.setattr(resource, "setrlimit", lambda _, new: limits.__setitem__(0, new[0]))
    monkeypatch.setattr(open_files, "_open_now", lambda: 4)
    return limits


def test_a_limit_of_256_is_raised_only_when_it_must_be(limits):
    limits[1] = resource.RLIM_INFINITY  # as on macOS
    assert (open_files.workers_that_fit(64), limits[0]) == (64, 256)
    assert open_files.workers_that_fit(128) == 128
    assert limits[0] > 128 * 3


def test_a_fixed_limit_gives_fewer_workers_or_an_error(limits):
    with pytest.warns(rs.RandsWarning, match="may open 256 files.*uses 77 of them.*ulimit -n"):
        assert open_files.workers_that_fit(128) == 77
    limits[:] = 24, 24
    with pytest.raises(rs.RandsError, match=r"ulimit -n \d+, or run with workers=1"):
        open_files.workers_that_fit(2)
