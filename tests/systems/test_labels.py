"""Labels give only what differs between systems, and are always unique."""

import dataclasses
import enum
import functools
import math
from pathlib import PurePosixPath
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy.systems import driver_of
from rands_simpy.systems.labels import labels

EXPONENTIAL = {"kind": "exponential", "mean": 1.0}
Rule = enum.Enum("Rule", "FIFO LIFO")


def clinic(env, sim, **params):
    pass


def ward(env, sim, **params):
    pass


class Scenario:
    def __init__(self, nurses, doctors):
        self.nurses, self.doctors, self.arrivals = nurses, doctors, np.arange(50.0)
        self._private = nurses


@dataclasses.dataclass(slots=True)
class Slotted:
    nurses: int
    doctors: int


class Named(NamedTuple):
    nurses: int
    doctors: int


def of(*systems):
    return list(labels([driver_of(system) for system in systems]))


def of_params(*params):
    return of(*(rs.System(clinic, own) for own in params))


def of_values(*values):
    return of_params(*({"x": value, "shared": 1} for value in values))


def test_a_lines_shared_parameters_are_left_out_and_its_names_stay():
    points = rs.grid(processing=[[EXPONENTIAL] * 3], buffers=rs.Allocations(3, over=2, least=1))
    systems = [rs.System(rs.models.line, point) for point in points]
    assert of(*systems) == ["buffers=[1, 2]", "buffers=[2, 1]"]
    assert all(system.name.startswith("processing=[{'kind'") for system in systems)


@pytest.mark.parametrize("kind", [Scenario, Slotted, Named, SimpleNamespace, dict])
def test_differences_are_found_inside_a_parameter(kind):
    scenarios = [kind(nurses=nurses, doctors=2) for nurses in (3, 4)]
    assert of_params(*({"scenario": one} for one in scenarios)) == ["nurses=3", "nurses=4"]
    assert of_values(*({"day": one} for one in scenarios)) == ["x.day.nurses=3", "x.day.nurses=4"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.1 + 0.2, 2.0, 1 / 3, 1e-9, math.inf], ["0.3", "2", "0.333333", "1e-09", "inf"]),
        ([1234567.25, 1e20 / 3, math.nan], ["1234567", "3.33333e+19", "nan"]),
        ([1.0000001, 1.0000002, 0.1 + 0.2], ["1.0000001", "1.0000002", "0.3"]),
        ([0.3, 0.1 + 0.2], ["0.3", "0.30000000000000004"]),
        ([np.float32(0.1), np.int64(3), np.array(2.0)], ["0.1", "3", "2"]),
        ([np.array([0.1 + 0.2, 1]), (2, "a")], ["[0.3, 1]", "[2, 'a']"]),
        (["1.50", "007", " $a_b$ <i>", "{0}"], ["1.50", "007", " $a_b$ <i>", "{0}"]),
        ([True, 1, None], ["True", "1", "None"]),
        ([Rule.FIFO, Rule.LIFO], ["FIFO", "LIFO"]),
        ([min, Scenario, functools.partial(max, 1)], ["min", "Scenario", "max(1)"]),
        ([PurePosixPath("a/b.csv"), PurePosixPath("a/c.csv")], ["a/b.csv", "a/c.csv"]),
        ([2, {"mean": 2.0}, Slotted(1, 2)], ["2", "(mean=2)", "Slotted(nurses=1, doctors=2)"]),
    ],
)
def test_values_print_cleanly(values, expected):
    assert of_values(*values) == [f"x={text}" for text in expected]


def test_a_long_list_gives_the_few_items_that_differ():
    slow = [EXPONENTIAL, EXPONENTIAL | {"mean": 1.5}, EXPONENTIAL]
    assert of_values([EXPONENTIAL] * 3, slow) == ["x[1].mean=1", "x[1].mean=1.5"]
    assert of_values(np.zeros(2000), np.eye(1, 2000, 700)[0]) == ["x[700]=0", "x[700]=1"]
    assert all(label.startswith("x=...") for label in of_values([1] * 30, [1] * 31))
    first, second = of_values(list(range(100)), list(range(1, 101)))
    assert first.startswith("x=[0, 1, 2") and second.startswith("x=[1, 2, 3")
    assert max(len(first), len(second)) < 40


def test_long_text_is_cut_around_the_difference_and_stays_unique():
    folder = "/a/long/way/down/to/the/folder/of/arrivals/"
    found = of_values(folder + "monday.csv", folder + "friday.csv")
    assert found == [f"x=...he/folder/of/arrivals/{day}.csv" for day in ("monday", "friday")]
    found = of_values("a" * 90 + "1", "a" * 90 + "2", "b" * 90)
    assert found == [f"x={'a' * 32}... #1", f"x={'a' * 32}... #2", f"x={'b' * 32}..."]


def test_a_parameter_that_only_some_have_is_a_difference():
    assert of_params({"a": 1}, {"a": 1, "b": 2}) == ["clinic", "b=2"]
    gamma = {"kind": "gamma", "mean": 1, "sd": 2}
    assert of_values(EXPONENTIAL, gamma) == ["x.kind=exponential", "x.kind=gamma, x.sd=2"]


def test_given_names_stay():
    today = rs.System(clinic, {"a": 1, "b": 1}, name="a=2")
    others = [rs.System(clinic, {"a": a, "b": 2}) for a in (1, 2)]
    assert of(today, rs.System.from_data([1.0], name="x" * 99)) == ["a=2", "x" * 99]
    assert of(today, others[0]) == ["a=2", "b=2"]
    assert of(others[0], today, others[1]) == ["a=1", "a=2", "a=2 #1"]


def test_models_designs_and_metrics_tell_systems_apart():
    systems = [rs.System(clinic, {"beds": 9, "n": n}) for n in (1, 2)] + [rs.System(ward, {"n": 2})]
    assert of(*systems) == ["clinic, n=1", "clinic, n=2", "ward, n=2"]
    designs = [rs.Replications(100), rs.Replications(200), rs.SteadyState()]
    assert of(*(rs.System(clinic, design=d) for d in designs[:2])) == ["until=100", "until=200"]
    found = of(*(rs.System(clinic, design=d) for d in designs[1:]))
    assert found == ["design=Replications, until=200", "design=SteadyState"]
    assert of(*(rs.System(clinic, metric=m) for m in ("a", max))) == ["metric=a", "metric=max"]


def test_systems_that_look_alike_are_numbered():
    assert of_values(lambda: 1, lambda: 2) == ["clinic #1", "clinic #2"]
    assert of_values(1) == ["clinic"]
    assert of() == []


def test_a_parameter_that_holds_itself_is_described():
    scenarios = [Scenario(nurses, 2) for nurses in (3, 4)]
    for scenario in scenarios:
        scenario.owner = scenario
    assert of_params(*({"s": one} for one in scenarios)) == ["nurses=3", "nurses=4"]


TEXT = st.sampled_from(["a", "b", "a=1", "a=1 #1", "1, b=2", "clinic", "clinic #2", "x" * 40])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(0, 2) | st.floats() | TEXT | st.text(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(TEXT | st.integers(0, 1), inner, max_size=3)
        | st.builds(Slotted, inner, inner)
    ),
    max_leaves=5,
)
SYSTEMS = st.builds(
    rs.System,
    st.sampled_from([clinic, ward]),
    st.dictionaries(st.sampled_from("ab"), VALUES),
    metric=st.sampled_from([None, "wait"]),
    name=st.none() | st.none() | TEXT,
)


@pytest.mark.slow
@given(st.lists(SYSTEMS, max_size=8, unique_by=lambda s: driver_of(s).given_name or id(s)))
def test_labels_are_unique_and_keep_given_names(systems):
    found = of(*systems)
    assert len(set(found)) == len(systems)
    for system, label in zip(systems, found, strict=True):
        assert label and driver_of(system).given_name in (None, label)
