"""A program written against a release keeps working: the public interface may only grow."""

import json

import pytest
from release import public_api

RELEASED = json.loads(public_api.SNAPSHOT.read_text())


@pytest.fixture(scope="module")
def now():
    return public_api.current()


def test_no_name_is_gone(now):
    assert sorted(RELEASED.keys() - now.keys()) == []


def test_every_released_call_still_fits(now):
    shared = RELEASED.keys() & now.keys()
    problems = {name: public_api.breaks(RELEASED[name], now[name]) for name in shared}
    assert {name: found for name, found in problems.items() if found} == {}


def test_whatever_is_new_was_made_public_on_purpose(now):
    new = [name for name, parameters in now.items() if RELEASED.get(name) != parameters]
    assert new == [], "If these are meant to be public, run: python tests/release/public_api.py"


def signature(function):
    return public_api._parameters(function)


@pytest.mark.parametrize(
    ("changed", "problem"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: 0, None),
        (lambda a=0, b=1, *, c=2: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, *, b=1, c=2: 0, "b was positional or keyword and is now keyword only"),
        (lambda a, b=5, *, c=2: 0, "b no longer defaults to 1"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
        (lambda a, d=3, b=1, *, c=2: 0, "the order was ['a', 'b'] and is now ['a', 'd', 'b']"),
    ],
)
def test_what_counts_as_a_break(changed, problem):
    found = public_api.breaks(signature(lambda a, b=1, *, c=2: 0), signature(changed))
    assert found[:1] == ([problem] if problem else [])
