"""Von Neumann's test, the batch-size rules, LBATCH and ABATCH."""

import itertools

import numpy as np
import pytest
from analysis.known_series import agrees, ar1, waits
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rands_simpy import analysis as an
from rands_simpy._errors import RandsWarning

pytestmark = pytest.mark.filterwarnings("ignore::rands_simpy._errors.RandsWarning")


def test_von_neumann_by_hand():
    found = an.von_neumann([1, 2, 3, 4])
    assert found.statistic == pytest.approx((15 / 2) ** 0.5 * (1 - 3 / 10))
    assert found.p_value == pytest.approx(stats.norm.sf(found.statistic))
    assert an.von_neumann([0.1] * 9).p_value == 0.5
    assert an.von_neumann([1, -1] * 9).p_value > 0.99


def test_von_neumann_holds_its_level():
    rows = np.random.default_rng(0).normal(size=(4000, 16))
    assert agrees([an.von_neumann(row).p_value < 0.1 for row in rows], 0.1)


def test_fixed_rules():
    x = np.arange(1000)
    assert [an.choose_batch_size(x, rule=rule) for rule in ("fnb", "sqrt")] == [50, 31]


@pytest.mark.parametrize("phi", [0.9, -0.9])
def test_default_rule_gives_nearly_independent_batch_means(phi):
    for x in ar1(np.random.default_rng(1), phi, (30, 20_000)):
        m = an.choose_batch_size(x)
        # The exact lag-1 correlation of AR(1) batch means.
        variance = m * (1 - phi**2) - 2 * phi * (1 - phi**m)
        assert abs(phi * (1 - phi**m) ** 2 / variance) < 0.1


def test_default_rule_seldom_batches_independent_data():
    rows = np.random.default_rng(2).normal(size=(300, 1000))
    assert np.mean([an.choose_batch_size(row) == 1 for row in rows]) > 0.85


def test_default_rule_sees_a_slow_drift_under_noise():
    rng = np.random.default_rng(3)
    x = rng.normal(size=200_000) + 0.05 * ar1(rng, 0.999, 200_000)
    assert an.von_neumann(x).statistic < 3
    assert an.choose_batch_size(x) > 2000


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "constant"), [("mse", 1), ("mse-overlapping", 1.5)])
def test_mse_rules_find_the_theoretical_optimum(rule, constant):
    n, phi = 50_000, 0.9
    best = 1 + (constant * n * (2 * phi / (1 - phi**2)) ** 2) ** (1 / 3)
    rows = ar1(np.random.default_rng(4), phi, (30, n))
    sizes = [an.choose_batch_size(x, rule=rule) for x in rows]
    assert np.median(sizes) == pytest.approx(best, rel=0.08)


@pytest.mark.slow
@given(
    st.lists(st.integers(-5, 5), min_size=20, max_size=200),
    st.sampled_from(["independent", "fnb", "sqrt", "lbatch", "abatch", "mse", "mse-overlapping"]),
)
def test_every_rule_leaves_two_batches(values, rule):
    size = an.choose_batch_size(values, rule=rule)
    assert type(size) is int
    assert 1 <= size <= len(values) // 2


@pytest.mark.parametrize("rule", ["abatch", "lbatch"])
@pytest.mark.parametrize("n", [20, 777, 35 * 2**10, 100_000])
def test_reviews_follow_the_rule(rule, n):
    x = waits(np.random.default_rng(5), 0.8, n)
    reviews = an.batch_reviews(x, rule=rule, alpha=0.1)
    for row in reviews.rows:
        means = x[: row.observations].reshape(row.batches, row.batch_size).mean(axis=1)
        ends = stats.t.interval(0.9, row.batches - 1, means.mean(), stats.sem(means))
        assert (row.low, row.high) == pytest.approx(ends)
        assert row.p_value == pytest.approx(an.von_neumann(means).p_value)
    ever = False
    for row, following in itertools.pairwise(reviews.rows):
        ever |= row.p_value > 0.1
        passed = ever if rule == "lbatch" else row.p_value > 0.1
        assert following.observations == 2 * row.observations
        growth = 2**0.5 if passed and row.batch_size > 1 else 1
        assert following.batches / row.batches == pytest.approx(growth, rel=0.07)
    last = reviews.rows[-1]
    assert 0.85 * n < last.observations <= n or n == 20
    half = stats.t.ppf(0.95, last.batches - 1) * (last.variance / n) ** 0.5
    assert (reviews.interval.estimate, reviews.interval.half_width) == pytest.approx(
        (x.mean(), half)
    )
    assert an.choose_batch_size(x, rule=rule) == last.batch_size
    assert f"{last.observations:,}" in str(reviews)


def test_reviews_of_a_trend_carry_a_caution():
    with pytest.warns(RandsWarning, match="still correlated"):
        assert an.batch_reviews(np.arange(35 * 2**8)).interval.cautions
