"""Settings made after an import reach workers, and the audit refuses when they cannot."""

import importlib
import multiprocessing
import os
import pickle
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from selection_checks import assert_same_decision

import rands_simpy as rs
from rands_simpy.engine.workers.audit import Audit
from rands_simpy.engine.workers.module_copying import modules
from rands_simpy.systems import driver_of
from rands_simpy.systems.source import Block

KN = rs.KN(delta=0.5)
OPTIONS = {"goal": "min", "seed": 1, "crn": False}
KINDS = """
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

@dataclass(slots=True, frozen=True)
class Slotted:
    demand: float = 1.0

class Pair(NamedTuple):
    demand: float

class Rule(Enum):
    FIFO = 1
    LIFO = 2

class Plain:
    def __init__(self, demand=1.0):
        self._demand = demand

class Table(dict):
    scale = 1

class Route(list):
    speed = 1

class Dotted(dict):
    def __init__(self, **items):
        super().__init__(items)
        self.__dict__ = self
"""
SHOP = """
import argparse, threading
from types import SimpleNamespace
from shop_kinds import *

cfg = SimpleNamespace(demand=1.0, inner=SimpleNamespace(rule=Rule.FIFO))
mixed = SimpleNamespace(demand=1.0, lock=threading.Lock(), _loaded=False)
mixed.itself = mixed
args = argparse.Namespace(demand=1.0)
slotted, pair, plain, later = Slotted(), Pair(1.0), Plain(), None
active = low = Plain(1.0)
high = Plain(2.0)
wards = {"a": [Plain()], "log": print}
table, days = {"x": 1, "y": 2}, {1}
rates, route, dotted = Table(x=1), Route([1]), Dotted(x=1, y=2)

class Gauge:
    __module__ = "vendor"  # a library's class, whose lock keeps it from being sent

    def __init__(self):
        self.lock, self.factor = threading.Lock(), 1.0

gauge = Gauge()

def by_default(table=table):
    return table

def run(rng, stock):
    return abs(stock - cfg.demand * gauge.factor) + rng.normal()

def steady(env, sim, stock):
    while True:
        yield env.timeout(1)
        sim.record("x", run(sim.stream("x"), stock))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    (folder / "shop_kinds.py").write_text(KINDS)
    (folder / "shop.py").write_text(SHOP)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield folder


@pytest.fixture(scope="module")
def executor(folder):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


def forget():
    for name in ("shop", "shop_kinds"):
        sys.modules.pop(name, None)


@pytest.fixture
def shop(folder):
    yield importlib.import_module("shop")
    forget()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "holds"),
    [
        ("cfg.demand = 5", "cfg.demand == 5"),
        ("cfg.inner.rule = Rule.LIFO", "cfg.inner.rule is Rule.LIFO"),
        ("cfg.new = SimpleNamespace(x=Pair(5))", "cfg.new.x.demand == 5"),
        ("del cfg.demand", "not hasattr(cfg, 'demand')"),
        ("mixed.demand = 5; mixed._loaded = True", "mixed.demand == 5 and not mixed._loaded"),
        ("args.demand = 5", "args.demand == 5"),
        ("slotted = Slotted(5)", "slotted == Slotted(5)"),
        ("pair = Pair(5)", "pair.demand == 5"),
        ("plain._demand = 5", "plain._demand == 5"),
        ("later = Slotted(5)", "later == Slotted(5)"),
        ("later = SimpleNamespace(lock=threading.Lock())", "later is None"),
        ("active = high", "active is high and (low._demand, high._demand) == (1, 2)"),
        ("active = Plain(5)", "(active._demand, low._demand) == (5, 1)"),
        ("wards['a'].append(Plain(5))", "wards['a'][1]._demand == 5 and wards['log'] is print"),
        ("del table['x']; table['z'] = 5", "by_default() == {'y': 2, 'z': 5}"),
        ("days.add(5)", "days == {1, 5}"),
        ("rates.scale = 5; rates['y'] = 2", "rates.scale == 5 and rates == {'x': 1, 'y': 2}"),
        ("route.speed = 5", "route.speed == 5 and route == [1]"),
        ("dotted.x = 5; del dotted.y", "dotted.x == 5 and dotted == {'x': 5}"),
    ],
)
def test_a_fresh_import_takes_over_a_setting(shop, change, holds):
    exec(change, vars(shop))
    sent = pickle.dumps({k: v for k, v in modules.described().items() if k.startswith("shop")})
    forget()
    described = pickle.loads(sent)
    assert "shop_kinds" not in sys.modules
    fresh = importlib.import_module("shop")
    modules.match(described)
    assert eval(holds, vars(fresh))


def stocks(shop):
    return [rs.System.from_function(shop.run, {"stock": stock}) for stock in (1, 5)]


@pytest.mark.slow
def test_workers_and_check_follow_a_namespace(shop, executor):
    shop.cfg.demand = 5.0
    result = rs.select(stocks(shop), KN, executor=executor, **OPTIONS)
    assert result.best == "stock=5"
    assert_same_decision(rs.select(stocks(shop), KN, **OPTIONS), result)
    assert rs.check(stocks(shop), n=20, seed=1).ok


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This executor cannot keep")
def test_a_setting_that_stays_behind_is_refused(shop, executor):
    shop.gauge.factor = 5.0
    runs = [rs.System(shop.steady, {"stock": s}, design=rs.SteadyState()) for s in (1, 5)]
    for systems in (stocks(shop), runs):
        for study in (rs.select, rs.evaluate):
            with pytest.raises(ValueError, match=r'differently.*"shop\.gauge".*as a parameter'):
                study(systems, KN, executor=executor, **OPTIONS)
        with pytest.raises(ValueError, match="differently from this process"):
            rs.check(systems, n=20, seed=1, executor=executor)


def test_refused_observations_do_not_reach_a_store(shop, executor, tmp_path):
    shop.gauge.factor = 5.0
    options = {"store": tmp_path / "study.db", **OPTIONS}
    with pytest.raises(ValueError, match="differently from this process"):
        rs.select(stocks(shop), KN, executor=executor, **options)
    assert rs.select(stocks(shop), KN, **options).cost.reused == 0


@pytest.mark.slow
def test_a_model_that_runs_only_on_workers_or_never_repeats_is_let_through(executor):
    caller = os.getpid()

    def remote(rng, mean):
        if os.getpid() == caller:
            raise FileNotFoundError("the data are on the cluster")
        return rng.normal(mean)

    for model in (remote, lambda mean: np.random.default_rng().uniform(mean, mean + 1)):
        systems = [rs.System.from_function(model, {"mean": mean}) for mean in (0, 50)]
        assert rs.select(systems, KN, executor=executor, **OPTIONS).best == "mean=0"


def audited(system, *made):
    audit = Audit(None)
    for start, values, seconds in made:
        audit.note(driver_of(system), start, Block(values), seconds)
    audit.settle()


def test_rounding_is_tolerated_and_no_more():
    system = rs.System.from_function(lambda rng: rng.normal(), seed=1)
    values = system.sample(5)[2:]
    audited(system, (2, values * (1 + 1e-13), 0.0))
    with pytest.raises(ValueError, match="observation 3 is"):
        audited(system, (2, values * (1 + 1e-6), 0.0))


def test_a_slow_model_is_run_once():
    calls = []

    def slow():
        calls.append(time.sleep(0.04))
        return 1.0

    pieces = ((start, np.ones(5), 0.2) for start in (0, 5))
    audited(rs.System.from_function(slow, seed=1), *pieces)
    assert len(calls) == 1
