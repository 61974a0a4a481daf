"""Sharing out a total in a grid, against filtering the whole product."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs

BOUNDS = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4)), min_size=1, max_size=4)


@given(st.integers(0, 14), BOUNDS)
def test_they_are_the_points_of_the_product_that_have_the_total(total, bounds):
    least, most = [low for low, _ in bounds], [low + more for low, more in bounds]
    product = itertools.product(*(range(low, low + more + 1) for low, more in bounds))
    expected = [point for point in product if sum(point) == total]
    if expected:
        found = rs.Allocations(total, len(bounds), least=least, most=most)
        assert (len(found), list(found)) == (len(expected), expected)
    else:
        with pytest.raises(rs.ArgumentError, match="total must be at"):
            rs.Allocations(total, len(bounds), least=least, most=most)


@pytest.mark.parametrize(("total", "parts"), [(0, 3), (12, 3), (1998, 3), (20, 8), (3, 100)])
def test_their_number_is_a_binomial_coefficient(total, parts):
    assert len(rs.Allocations(total, parts)) == math.comb(total + parts - 1, parts - 1)


def test_tight_bounds_on_a_huge_total_cost_nothing():
    share = 10**30
    found = list(rs.Allocations(40 * share - 1, 40, most=share))
    assert [point.index(share - 1) for point in found] == list(range(40))
    assert len(rs.Allocations(share, 3, most=[2, share, 1])) == 6


def test_a_grid_takes_a_tuple_or_separate_parameters():
    staff = rs.Allocations(4, ["nurses", "doctors"], least=np.array([2, 1]))
    points = rs.grid(
        total=9, staff=staff, beds=rs.Allocations(1, 2), where=lambda nurses, beds: nurses > beds[0]
    )
    assert [list(point.items()) for point in points] == [
        [("total", 9), ("nurses", nurses), ("doctors", 4 - nurses), ("beds", beds)]
        for nurses in (2, 3)
        for beds in ((0, 1), (1, 0))
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.Allocations(1.5, 3), "total must be a whole number"),
        (lambda: rs.Allocations(5, 0), "over must be a whole number of at least 1"),
        (lambda: rs.Allocations(5, "ab"), "or a list of their names"),
        (lambda: rs.Allocations(5, []), "or a list of their names"),
        (lambda: rs.Allocations(5, ["a", "a"]), "names that all differ"),
        (lambda: rs.Allocations(5, [["a"], 2]), "names that all differ"),
        (lambda: rs.Allocations(5, 10**12), "at most 100 parts"),
        (lambda: rs.Allocations(5, 3, least=-1), "least must be a whole number of at least 0"),
        (lambda: rs.Allocations(5, 3, most=[4, 4]), "most must be one number, or a list of 3"),
        (lambda: rs.Allocations(5, 3, least=2), "total must be at least 6"),
        (lambda: rs.Allocations(5, 3, most=1), "total must be at most 3"),
        (lambda: rs.Allocations(5, 2, least=[3, 0], most=[2, 5]), "no smaller than least"),
        (lambda: rs.Allocations(1999, 3), "more than 2,000,000 ways"),
        (lambda: rs.Allocations(10**30, 100), "more than 2,000,000 ways"),
        (lambda: rs.Allocations(50, 100, most=1), "more than 2,000,000 ways"),
        (lambda: rs.grid(a=rs.Allocations(1998, 3), b=[1, 2]), "3,998,000 points"),
        (lambda: rs.grid(a=[1], b=rs.Allocations(5, ["a", "c"])), '"a" is in the grid twice'),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(rs.ArgumentError, match=re.escape(message)):
        call()
