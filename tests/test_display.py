import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy._display import outwards, percent, signed_range, with_margin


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


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (3.0, 0, "3"),
        (3.0000000000000004, 4e-16, "3"),
        (1e9 + 1, 0, "1,000,000,001"),
        (1 / 3, 0, "0.333333"),
        (112.5612, 1.234, "112.6 +/- 1.2"),
        (56789.1, 1234, "56,800 +/- 1,200"),
        (1e9 + 0.123, 0.31, "1,000,000,000.12 +/- 0.31"),
        (-0.001, 0.5, "0.00 +/- 0.50"),
        (1.2341e-12, 2.1e-14, "1.234e-12 +/- 2.1e-14"),
        (2.71828, math.nan, "2.718 +/- ?"),
        (math.nan, math.nan, "-"),
    ],
)
def test_digits_follow_the_margin_of_error(value, margin, text):
    assert with_margin(value, margin) == text


@pytest.mark.parametrize(
    ("bounds", "text"),
    [
        ((-0.98129, 5.2132), "-0.99 to +5.3"),
        ((0.0401, 26.15), "+0.040 to +27"),
        ((0.1 + 0.2, 0.7), "+0.30 to +0.70"),
        ((-10, -10), "-10"),
        ((0, math.inf), "0 or more"),
        ((-math.inf, 0.123), "+0.13 or less"),
        ((-math.inf, math.inf), "unknown"),
    ],
)
def test_ranges(bounds, text):
    assert signed_range(bounds) == text


@given(st.floats(-1e20, 1e20, allow_subnormal=False), st.floats(1e-9, 1e3), st.integers(-30, 3))
def test_rounding_never_narrows_an_interval_or_moves_an_end_across_zero(low, share, power):
    high = low + max(abs(low) * share, 10.0**power)
    shown = [float(end.replace(",", "")) for end in outwards(low, high)]
    slack = 1e-14 * max(abs(low), abs(high))
    assert shown[0] <= low + slack and high - slack <= shown[1]
    assert [(end > 0, end < 0) for end in shown] == [(end > 0, end < 0) for end in (low, high)]
