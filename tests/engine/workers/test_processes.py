"""Real worker processes: loky's, and those of an executor."""

import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from random import gauss

import numpy as np
import psutil
import pytest
from numpy.random import normal
from sampling_checks import reseeded
from selection_checks import assert_same_decision, quietly
from worker_models import dying, every_kind

import rands_simpy as rs
from rands_simpy.engine.options import Options
from rands_simpy.engine.workers import check_workers, parallel_map

pytestmark = pytest.mark.slow

KN = rs.KN(delta=0.4)
OPTIONS = {"goal": "max", "seed": 1, "crn": False}
SPAWN = multiprocessing.get_context("spawn")


def loky_workers(parent=None):
    children = psutil.Process(parent).children()
    return [c for c in children if c.status() != "zombie" and "LokyProcess" in str(c.cmdline())]


@pytest.fixture(autouse=True)
def no_process_is_left():
    yield
    assert loky_workers() == []


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(2, mp_context=SPAWN) as pool:
        yield pool


def test_every_kind_of_system_gives_the_serial_result(tmp_path, executor):
    systems = every_kind(tmp_path)
    serial = quietly(systems, KN, **OPTIONS)
    assert_same_decision(serial, quietly(systems, KN, workers=2, **OPTIONS))
    assert_same_decision(serial, quietly(systems, KN, executor=executor, **OPTIONS))


def test_functions_bound_to_the_global_generators_follow_the_seed(executor):
    def model(mean):
        return gauss(mean, 1) + normal()

    systems = [rs.System.from_function(model, {"mean": mean}) for mean in (0, 0.5)]
    result = rs.select(systems, KN, executor=executor, **OPTIONS)
    assert_same_decision(rs.select(systems, KN, **OPTIONS), result)


def test_a_killed_worker_changes_nothing(tmp_path):
    """It is killed in the middle of a long run, while it also has replications to make."""
    systems = dying(tmp_path / "died", at=25)
    result = quietly(systems, KN, workers=2, **OPTIONS)
    assert (tmp_path / "died").read_text() == "x"
    assert_same_decision(quietly(systems, KN, **OPTIONS), result)
    assert "replay" in result.switched_by


def test_a_model_that_always_kills_its_worker_is_named(tmp_path):
    def model(rng, mean, fatal):
        value = rng.normal(mean)
        if value == fatal:
            os._exit(1)
        return value

    def systems(fatal):
        return [
            rs.System.from_function(model, {"mean": mean, "fatal": fatal}, name=name, seed=1)
            for name, mean in (("sound", 0), ("deadly", 1))
        ]

    fatal = systems(None)[1].sample(2)[-1]
    with pytest.raises(rs.ModelError, match="killed its worker in each of 3 tries") as caught:
        rs.select(systems(fatal), rs.KN(1, n0=2), goal="max", workers=2, store=tmp_path / "s.db")
    assert (caught.value.system, caught.value.replication, caught.value.seed) == ("deadly", 2, 1)
    assert "observations are saved" in caught.value.__notes__[0]


STUDY = """
import sys, time
import rands_simpy as rs

def model(rng, mean):
    time.sleep(float(sys.argv[1]))
    return rng.normal(mean)

systems = [rs.System.from_function(model, {"mean": mean}) for mean in (0, 0.01)]
rs.select(systems, rs.KN(0.02), goal="max", seed=1, workers=2, store="study.db", progress=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("ending", ["Ctrl-C", "kill"])
def test_an_ended_study_leaves_no_worker_and_keeps_its_store(ending, tmp_path):
    (tmp_path / "study.py").write_text(STUDY)  # with no guard for __main__
    command = [sys.executable, "study.py", "0.01"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as study:
        try:
            assert "2 of 2 systems left" in study.stderr.readline()
            workers = loky_workers(study.pid)
            assert len(workers) == 2
            if ending == "Ctrl-C":
                os.killpg(study.pid, signal.SIGINT)  # as a terminal does
            else:
                time.sleep(1.5)  # for the store's next save
                study.kill()
            said = study.stderr.read()  # it ends once no process holds the pipe
        finally:
            study.kill()
    assert not [w for w in workers if w.is_running() and w.status() != "zombie"]
    assert ("observations are saved" in said) == (ending == "Ctrl-C")

    def model(rng, mean):
        return rng.normal(mean)

    systems = [rs.System.from_function(model, {"mean": mean}) for mean in (0, 0.01)]
    options = {"goal": "max", "seed": 1, "max_samples": 2000}
    resumed = rs.select(systems, rs.KN(0.02), store=tmp_path / "study.db", **options)
    assert resumed.cost.reused > 0
    assert_same_decision(rs.select(systems, rs.KN(0.02), **options), resumed)


def test_what_cannot_be_sent_is_named_before_any_worker_starts():
    lock = threading.Lock()

    def helper():
        return lock

    def model(env, sim, x):
        yield env.timeout(helper() and x)

    def pair(model, x=1, **options):
        return [rs.System(model, {"x": x}, name=name, **options) for name in "ab"]

    cases = {
        '"lock", which the model uses,': pair(model),
        '"lock", which the parameter "x" uses,': pair(lambda env, sim, x: 0, helper),
        '"lock", which the metric uses,': pair(lambda env, sim, x: 0, metric=lambda m: lock),
    }
    for what, systems in cases.items():
        for study in (rs.select, rs.evaluate):
            with pytest.raises(ValueError, match=f'In system "a", {what} cannot be sent'):
                study(systems, KN, goal="max", workers=2)


@pytest.fixture
def module(tmp_path, monkeypatch):
    def write(name, text):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(text))
        importlib.invalidate_caches()
        monkeypatch.setitem(sys.modules, name, None)
        del sys.modules[name]
        return importlib.import_module(name)

    monkeypatch.syspath_prepend(tmp_path)
    return write


WARD = """
    from dataclasses import dataclass

    RATE = 1.0
    EXTRA = {"day": [0.0]}

    class g:
        nurses = 1

    @dataclass(frozen=True)
    class Costs:
        bed: float = 0.0

    costs = Costs()

    def run(rng, mean):
        return rng.normal(mean, RATE) + g.nurses + EXTRA["day"][0] + costs.bed
"""


def test_a_module_s_settings_follow_the_caller_and_its_code_must_agree(module):
    ward = module("ward", WARD)
    systems = [rs.System.from_function(ward.run, {"mean": mean}) for mean in (0, 1)]
    with ProcessPoolExecutor(1, mp_context=SPAWN) as pool:
        for change in (1, 2):
            ward.RATE, ward.g.nurses, ward.costs = 0.5 * change, 10 * change, ward.Costs(change)
            ward.EXTRA["day"][0] = 1000.0 * change
            result = rs.select(systems, KN, executor=pool, **OPTIONS)
            assert_same_decision(rs.select(systems, KN, **OPTIONS), result)

        edited = module("ward", WARD.replace("+ g.nurses", "- g.nurses * 2"))
        systems = [rs.System.from_function(edited.run, {"mean": mean}) for mean in (0, 1)]
        with pytest.raises(ValueError, match=r'other code for "ward\.run"'):
            rs.select(systems, KN, executor=pool, **OPTIONS)


def test_a_module_that_workers_lack_is_named(executor, module):
    list(executor.map(time.sleep, [0.2, 0.2]))  # both start before the module's folder is known
    ward = module("new_ward", WARD)
    sys.path.pop(0)
    systems = [rs.System.from_function(ward.run, {"mean": mean}) for mean in (0, 1)]
    with pytest.raises(ValueError, match=r"could not load the model.*new_ward"):
        rs.select(systems, KN, executor=executor, **OPTIONS)


def test_a_model_is_not_sent_with_every_task(executor):
    class Weighing(Executor):
        _max_workers = 2

        def submit(self, fn, *args):
            sizes.append(sum(len(arg or "") for arg in args))
            return executor.submit(fn, *args)

    sizes, table = [], np.zeros(100_000)
    systems = [
        rs.System.from_function(lambda rng, mean: rng.normal(mean) + table[0], {"mean": mean})
        for mean in (0, 0.1, 0.2)
    ]
    rs.select(systems, KN, executor=Weighing(), lookahead=False, **OPTIONS)
    assert len(sizes) > 30
    assert 2 <= sum(size > table.nbytes for size in sizes) <= 8
    assert max(sizes) < 2 * table.nbytes


def test_an_executor_that_breaks_or_is_shut_down_is_reported():
    systems = [rs.System.from_function(lambda x: os._exit(1), {"x": x}) for x in (0, 1)]
    died = pytest.raises(rs.RandsError, match="A worker of the ProcessPoolExecutor died")
    with ProcessPoolExecutor(1, mp_context=SPAWN) as pool, died:
        rs.select(systems, KN, executor=pool, **OPTIONS)
    unused = ProcessPoolExecutor(1, mp_context=SPAWN)
    unused.shutdown()
    with pytest.raises(rs.RandsError, match=r"could not run a task.*shutdown"):
        rs.select(systems, KN, executor=unused, **OPTIONS)


def test_threads_are_refused_under_any_name():
    class Disguised(Executor):
        def submit(self, fn, *args):
            return threads.submit(fn, *args)

    systems = rs.models.normal_systems([0, 1])
    with ThreadPoolExecutor(2) as threads:
        with pytest.raises(ValueError, match="A ThreadPoolExecutor runs tasks in threads"):
            rs.select(systems, KN, executor=threads, **OPTIONS)
        with pytest.raises(ValueError, match="This executor runs tasks in threads"):
            rs.select(systems, KN, executor=Disguised(), **OPTIONS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"workers": bad}, "workers must be a whole") for bad in (0, -2, 1.5, "2", True, None)),
        ({"workers": 10**6}, "at most 256"),
        ({"executor": 4}, "give workers= a number"),
        ({"executor": "a scheduler's address"}, r"Client\(\.\.\.\)"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    for study in (rs.select, rs.evaluate):
        with pytest.raises(ValueError, match=message):
            study(rs.models.normal_systems([0, 1]), KN, **OPTIONS, **arguments)


def test_minus_one_means_every_core():
    assert 1 <= check_workers(-1, None) <= os.cpu_count()


def test_evaluate_and_check_give_the_serial_results(executor):
    systems = rs.models.normal_systems([0, 0.2, 0.4])
    options = {"true_means": [0, 0.2, 0.4], "macroreplications": 30, "switch_cost": 5, **OPTIONS}
    one, other = (rs.evaluate(systems, KN, executor=e, **options) for e in (None, executor))
    for field in ("pcs", "cost", "textbook_cost"):
        assert repr(getattr(one.scores["KN"], field)) == repr(getattr(other.scores["KN"], field))
    checked = rs.check(systems, n=20, seed=1, executor=executor)
    assert checked.ok
    assert checked.means == tuple(reseeded(system, 1).sample(20).mean() for system in systems)


def test_a_map_keeps_the_order_of_values_warnings_and_errors(executor):
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def work(item):
        time.sleep(0.05 * (item == 0))
        if item == 1:
            rs.engine.study.announce("a doubt")
        if item > 2:
            raise rs.ModelError(f"item {item}") from Odd(1, 2)
        return -item

    with parallel_map(work, range(9), Options(executor=executor)) as values:
        with pytest.warns(rs.RandsWarning, match="a doubt"):
            assert [next(values) for _ in range(3)] == [0, -1, -2]
        with pytest.raises(rs.ModelError, match="item 3") as caught:
            next(values)
    assert str(caught.value.__cause__).endswith("Odd: 1 and 2")


def test_a_map_tries_again_after_a_death_and_then_names_the_item(tmp_path):
    def work(item):
        if item == "always":
            with open(tmp_path / "tries", "a") as tries:
                tries.write("x")
            os._exit(1)
        return item

    with parallel_map(work, ["sound", "always"], Options(workers=2)) as values:
        assert next(values) == "sound"
        with pytest.raises(rs.ModelError, match="each of 3 tries at 'always'"):
            next(values)
    assert (tmp_path / "tries").read_text() == "xxx"


def test_what_cannot_be_sent_is_named_beside_a_variable_with_no_value_yet():
    lock = threading.Lock()

    def model(rng):
        return lock and later

    with pytest.raises(rs.ArgumentError, match='"lock", which the model uses,'):
        rs.estimate(rs.System.from_function(model), n=2, workers=2)
    later = 1
