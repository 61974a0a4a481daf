from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy._display import percent


@pytest.mark.parametrize(
    ("alpha", "text"),
    [
        (0.05, "95%"),
        (1 - 0.95, "95%"),
        (0.1, "90%"),
        (1 / 3, "66.66%"),
        (0.93, "7%"),
        (1e-12, "99.9999999999%"),
    ],
)
def test_confidences(alpha, text):
    assert percent(alpha) == text


@given(st.floats(0, 1, exclude_min=True, exclude_max=True))
def test_a_confidence_is_never_rounded_up(alpha):
    stated_risk = 1 - Fraction(percent(alpha)[:-1]) / 100
    assert 1 - 1e-11 <= stated_risk / Fraction(alpha) <= 1.001


def test_guarantees_and_intervals_say_the_same():
    result = rs.select(rs.models.normal_systems([0, 5]), rs.KN(1, 1 / 3), goal="max", seed=1)
    assert "66.66%" in result.guarantee
    assert "66.66%" in str(rs.analysis.mean_interval([1, 2, 4, 3, 9, 5, 0] * 5, alpha=1 / 3))
