"""Workers give the serial answer, or say what differs. Healthy modules draw no remark."""

import importlib
import itertools
import multiprocessing
import os
import random
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from selection_checks import assert_same_decision

import rands_simpy as rs
from rands_simpy.engine.workers import audit
from rands_simpy.engine.workers.module_copying.descriptions import ABSENT, FilePath
from rands_simpy.engine.workers.module_copying.paths import Origin, path_to_use

pytestmark = pytest.mark.slow

KN = rs.KN(delta=1)
OPTIONS = {"goal": "min", "seed": 1, "crn": False}
NUMBERS = itertools.count()
SETTINGS = """
import collections, datetime, enum, functools, math, os, pathlib, threading
import numpy as np
import pandas as pd

HERE = pathlib.Path(__file__).parent
FILE, PATH = str(HERE / "0.txt"), HERE / "0.txt"
TABLE = pd.DataFrame({"fee": [0.0, 0.0], "day": ["a", "b"]})
LARGE, QUEUE = np.zeros(20_000), collections.deque([0])
DAY, later, rounded = datetime.datetime(2020, 1, 1), None, math.floor
Shift = enum.Enum("Shift", "EARLY LATE")
BY_SHIFT = {Shift.EARLY: 0}

class Costs:
    _fee = 0
    def __init__(self):
        self.lock, self._extra, self.table = threading.Lock(), 0, TABLE.copy()
    @staticmethod
    def fixed():
        return 0

def charging(amount):
    return lambda: amount

def plain(amount=0):
    return amount

costs, rule, bound = Costs(), charging(0), functools.partial(plain, 0)
RULES = {"usual": plain}

def fee():
    return (
        float(open(FILE).read()) + float(PATH.read_text()) + TABLE.fee.sum() + LARGE.sum()
        + QUEUE[0] + DAY.hour + (later() if later else 0) + rounded(0.5) + BY_SHIFT[Shift.EARLY]
        + Costs._fee + costs._extra + costs.table.fee[1] + Costs.fixed() + rule() + plain()
        + bound() + sum(each() for each in RULES.values()) + float(os.environ.get("WARD_FEE", 0))
    )

def run(rng, x):
    return x + rng.normal() + (fee() if x == 0 else 0)
"""
HEALTHY = """
import collections, datetime, functools, itertools, logging, os, queue, random, sqlite3, sys
import tempfile, threading, time
from os import environ
from random import gauss
import numpy as np

log = logging.getLogger(__name__)
handler = logging.NullHandler()
LOCK, LOCAL, JOBS = threading.Lock(), threading.local(), queue.Queue()
STARTED, NOW, PID = time.time(), datetime.datetime.now(), os.getpid()
OPEN, OUT, DATABASE = open(__file__), sys.stderr, sqlite3.connect(":memory:")
SCRATCH = tempfile.mkdtemp(dir=os.path.dirname(__file__))
calls, ids, CACHE, RECENT = 0, itertools.count(), {}, collections.deque(maxlen=3)
remember, rng = RECENT.append, random.Random()
draw = rng.random

@functools.cache
def square(x):
    return x * x

def run(seed, x):
    global calls
    with LOCK:
        calls += 1
    log.debug("run %d", next(ids))
    JOBS.put(x)
    rng.seed(seed)
    remember(draw())
    with open(os.path.join(SCRATCH, "pids"), "a") as pids:
        print(os.getpid(), file=pids)
    table = CACHE.setdefault(frozenset([x]), np.full(20_000, square(x)))
    return {"y": table[0] + RECENT[-1] + gauss(0, 1), "pid": os.getpid()}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wards")
    for fee in "09":
        (folder / f"{fee}.txt").write_text(fee)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield folder


@pytest.fixture(scope="module")
def executor(folder):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        pool.submit(int).result()
        yield pool


@pytest.fixture
def module(folder):
    names = []

    def imported(text):
        names.append(f"ward_{next(NUMBERS)}")
        (folder / f"{names[-1]}.py").write_text(text)
        importlib.invalidate_caches()
        return importlib.import_module(names[-1])

    yield imported
    for name in names:
        del sys.modules[name]


def systems_of(model, xs=(0, 5), **options):
    return [rs.System.from_function(model, {"x": x}, **options) for x in xs]


def agreed(systems, executor):
    serial = rs.select(systems, KN, **OPTIONS)
    shared = rs.select(systems, KN, executor=executor, **OPTIONS)
    assert_same_decision(serial, shared)
    assert shared.warnings == serial.warnings
    return shared


@pytest.mark.parametrize(
    "change",
    [
        "FILE = str(HERE / '9.txt')",
        "PATH = HERE / '9.txt'",
        "TABLE.loc[1, 'fee'] = 9",
        "LARGE[-1] = 9",
        "QUEUE[0] = 9",
        "DAY = DAY.replace(hour=9)",
        "BY_SHIFT[Shift.EARLY] = 9",
        "Costs._fee = 9",
        "costs._extra = 9",
        "costs.table.loc[1, 'fee'] = 9",
        "Costs.fixed = staticmethod(lambda: 9)",
        "rule = charging(9)",
        "later = charging(9)",
        "rounded = math.ceil",
        "plain.__defaults__ = (9,)",
        "plain = functools.partial(int, 9)",
        "bound = functools.partial(plain, 9)",
        "RULES['new'] = lambda: 9",
        "fee = lambda: 9",
    ],
)
def test_a_change_after_the_import_reaches_workers(module, executor, change):
    ward = module(SETTINGS)
    exec(change, vars(ward))
    assert ward.fee() > 0
    agreed(systems_of(ward.run), executor)


def test_a_worker_forgets_a_patch_and_a_variable_when_the_caller_does(module, executor):
    ward = module(SETTINGS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WARD_FEE", "9")
        patch.setattr(ward, "run", lambda rng, x, run=ward.run: run(rng, x) + 100)
        assert agreed(systems_of(ward.run), executor).means[0] > 105
    assert agreed(systems_of(ward.run), executor).best == "x=0"


def test_a_module_that_the_model_imports_late_gets_its_settings(module, executor):
    late = module("FEE = 0")
    late.FEE = 9
    ward = module(f"def run(rng, x):\n import {late.__name__} as m\n return rng.normal(x or m.FEE)")
    assert agreed(systems_of(ward.run), executor).best == "x=5"


@pytest.mark.parametrize("decorator", ["functools.cache", "staticmethod"])
def test_an_edit_inside_a_decorator_is_named(module, executor, folder, decorator):
    text = "import functools\nclass A:\n @{}\n def fee(): return {}\ndef run(x): return A.fee()"
    ward = module(text.format(decorator, 1))
    (folder / f"{ward.__name__}.py").write_text(text.format(decorator, 1000))
    with pytest.raises(ValueError, match=rf'other code for "{ward.__name__}\.A\.fee"'):
        rs.select(systems_of(ward.run), KN, executor=executor, **OPTIONS)


def test_a_healthy_module_is_neither_refused_nor_doubted(module, executor):
    ward = module(HEALTHY)
    systems = systems_of(ward.run, metric="y")
    with warnings.catch_warnings(action="error"):
        agreed(systems, executor)
        agreed(systems, executor)
    with open(os.path.join(ward.SCRATCH, "pids")) as pids:
        assert set(pids.read().split()) == {str(os.getpid())}  # the worker kept its own folder
    ward.OPEN.close()
    ward.DATABASE.close()


def test_another_machine_keeps_its_path_unless_the_caller_s_is_there_too(tmp_path):
    origin, own = Origin(is_same_file=False, imported_after=time.time() + 1), __file__
    assert path_to_use(own, FilePath(str(tmp_path / "absent"), True, True), origin) is ABSENT
    assert path_to_use(own, FilePath(str(tmp_path), True, True), origin) == str(tmp_path)


def test_a_folder_that_has_only_been_written_to_is_not_taken_for_a_scratch_folder(tmp_path):
    origin = Origin(is_same_file=True, imported_after=time.time() - 60)
    (tmp_path / "busy").mkdir()
    wanted = FilePath(str(tmp_path / "inputs" / "b.csv"), True, True)
    assert path_to_use(str(tmp_path / "busy" / "a.csv"), wanted, origin) == wanted.text


def test_another_working_directory_is_named(executor, tmp_path, monkeypatch):
    def model(rng, x):
        return rng.normal(x) + 9 * (x == 5 and os.path.exists("strike.txt"))

    monkeypatch.chdir(tmp_path)
    agreed(systems_of(model), executor)
    (tmp_path / "strike.txt").touch()
    with pytest.raises(ValueError, match=r'"x=5" differently.*the working directory'):
        rs.select(systems_of(model), KN, executor=executor, **OPTIONS)


def test_a_patched_library_is_named(executor, monkeypatch):
    monkeypatch.setattr(random, "triangular", lambda: 9)
    with pytest.raises(ValueError, match=r'not copied: "random\.triangular"'):
        rs.select(systems_of(lambda x: x + random.triangular()), KN, executor=executor, **OPTIONS)


def otherwise_on_workers(odd, shift, name="y"):
    caller = os.getpid()

    def model(rng, x):
        row = {"y": x + rng.normal(), "z": rng.normal()}
        row[name] += shift * (x == odd and os.getpid() != caller)
        return row

    return systems_of(model, (0, 10, 20, 30), metric="y")


@pytest.fixture
def slow_model(monkeypatch):
    """As with one, the audit repeats a single observation while the study runs."""
    monkeypatch.setattr(audit, "_QUICK_SECONDS", 1e-9)


@pytest.mark.parametrize(("procedure", "shift"), [(KN, -50), (rs.Anytime(1, top=2), -25)])
def test_every_winner_is_audited(executor, slow_model, monkeypatch, procedure, shift):
    monkeypatch.setattr(audit, "_MOST_OTHERS", 0)
    with pytest.raises(ValueError, match='"x=30" differently'):
        rs.select(otherwise_on_workers(30, shift), procedure, executor=executor, **OPTIONS)


def test_so_are_losers_limits_and_the_systems_of_an_estimate(executor, slow_model):
    with pytest.raises(ValueError, match='"x=20" differently'):
        rs.select(otherwise_on_workers(20, 50), KN, executor=executor, **OPTIONS)
    systems, limit = otherwise_on_workers(20, 1, "z"), rs.Constraint("z", at_most=5, tolerance=1)
    with pytest.raises(ValueError, match='"z" in observation'):
        rs.select(systems, KN, constraints=[limit], executor=executor, **OPTIONS)
    with pytest.raises(ValueError, match='"z" in observation'):
        rs.estimate(systems, n=20, metrics=["z"], seed=1, executor=executor)
    with pytest.warns(rs.RandsWarning, match='"x=20" differently from this process: "z"'):
        assert rs.estimate(systems, n=20, seed=1, executor=executor).warnings


def warning_systems(kind, folder):
    class Old(UserWarning):
        pass

    def model(rng, x):
        warnings.warn("old call", Old, stacklevel=1)
        return rng.normal(x)

    if kind == "function":
        return Old, systems_of(model)
    script = folder / f"script_{next(NUMBERS)}.py"
    script.write_text(
        "import random, warnings\nX = 0\nwarnings.warn('old call')\ny = X + random.random()"
    )
    return UserWarning, [rs.System.from_script(script, {"X": x}, metric="y") for x in (0, 5)]


@pytest.mark.parametrize("kind", ["function", "script"])
@pytest.mark.parametrize("action", ["ignore", "default", "once", "always", "error"])
def test_the_caller_s_warning_filters_apply(executor, folder, capfd, kind, action):
    category, systems = warning_systems(kind, folder)
    with warnings.catch_warnings(record=True) as shown:
        warnings.filterwarnings(action, "old", category)
        if action == "error":
            with pytest.raises(rs.ModelError, match="old call"):
                rs.select(systems, KN, executor=executor, **OPTIONS)
        else:
            rs.select(systems, KN, executor=executor, **OPTIONS)
    assert min(len(shown), 20) == {"default": 1, "once": 1, "always": 20}.get(action, 0)
    assert all(warning.category is category for warning in shown)
    assert capfd.readouterr().err == ""


def test_a_script_warns_once_when_called_from_a_notebook(executor, folder, monkeypatch):
    monkeypatch.delattr(sys.modules["__main__"], "__file__", raising=False)
    with warnings.catch_warnings(record=True, action="default") as shown:
        rs.select(warning_systems("script", folder)[1], KN, executor=executor, **OPTIONS)
    assert len(shown) == 1


def test_a_script_warns_once_in_one_process_too(folder):
    with warnings.catch_warnings(record=True, action="default") as shown:
        rs.select(warning_systems("script", folder)[1], KN, **OPTIONS)
    assert len(shown) == 1


def test_numpy_s_handling_of_errors_applies(executor):
    systems = systems_of(lambda rng, x: min(np.float64(1) / x, 9) + rng.normal())
    with np.errstate(divide="raise"), pytest.raises(rs.ModelError, match="FloatingPointError"):
        rs.select(systems, KN, executor=executor, **OPTIONS)
