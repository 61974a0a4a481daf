"""Intervals against scipy, literal versions and known answers."""

import math
from functools import partial

import numpy as np
import pytest
from analysis.known_series import agrees, ar1, waits
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rands_simpy import analysis as an
from rands_simpy._errors import RandsWarning

pytestmark = pytest.mark.filterwarnings("ignore::rands_simpy._errors.RandsWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def ends(interval):
    return interval.low, interval.high


@pytest.mark.slow
def test_default_interval_covers_and_seldom_cautions(rng):
    for make, mean in ((partial(ar1, rng, 0.9, 20_000), 0), (partial(waits, rng, 0.8, 100_000), 4)):
        intervals = [an.mean_interval(make()) for _ in range(300)]
        assert agrees([mean in interval for interval in intervals], 0.95)
        assert np.mean([bool(interval.cautions) for interval in intervals]) < 0.02


def test_an_estimator_gives_the_t_interval(rng):
    x = ar1(rng, 0.5, 1000)
    means = x.reshape(10, 100).mean(axis=1)
    interval = an.mean_interval(x, an.BatchMeans(100), alpha=0.1)
    assert ends(interval) == pytest.approx(stats.t.interval(0.9, 9, x.mean(), stats.sem(means)))
    for words in ("90% confidence", "batch means", "batch size 100", "9 degrees"):
        assert words in str(interval)


def test_doubtful_series_are_cautioned(rng):
    x = ar1(rng, 0.9, 20_000)
    spike = 300 * np.exp(-np.arange(20_000) / 20)
    for arguments, words in [
        ((waits(rng, 1.1, 20_000),), "never settles"),
        ((x, an.BatchMeans(5)), "larger batches"),
        ((x + spike,), "warm-up"),
        (([0.1] * 50,), "do not vary"),
    ]:
        with pytest.warns(RandsWarning, match=words) as caught:
            interval = an.mean_interval(*arguments)
        assert caught[0].filename == __file__
        assert words in " ".join(str(interval).split())
    assert 0.1 in interval
    with pytest.warns(RandsWarning, match="use mean_interval"):
        an.replication_interval(x)


def test_replications_and_differences_match_scipy(rng):
    x = rng.normal(-3, 2, 15)
    y = x + rng.normal(1, 0.1, 15)
    expected = stats.ttest_1samp(x, 0).confidence_interval(0.99)
    assert ends(an.replication_interval(x, alpha=0.01)) == pytest.approx(tuple(expected))
    expected = stats.ttest_rel(x, y).confidence_interval()
    assert ends(an.difference_interval(x, y)) == pytest.approx(tuple(expected))


def test_deletion_drops_the_start_of_each_run(rng):
    runs = [rng.normal(size=n) for n in (30, 40, 50)]
    interval = an.deletion_interval(runs, 10)
    expected = an.replication_interval([run[10:].mean() for run in runs])
    assert ends(interval) == pytest.approx(ends(expected))
    assert (interval.observations, interval.dof) == (90, 2)


def test_joint_intervals_share_alpha_and_keep_names_as_text(rng):
    data = {"<b>wait</b>": rng.normal(size=20), "cost": rng.normal(size=30)}
    joint = an.joint_intervals(data, an.replication_interval, alpha=0.1)
    assert dict(joint) == {name: an.replication_interval(x, alpha=0.05) for name, x in data.items()}
    assert "Joint 90%" in str(joint)
    assert "<b>" not in joint._repr_html_()


def test_regenerative_intervals_follow_their_formulas(rng):
    x = waits(rng, 0.5, 400)
    durations = rng.exponential(size=400)
    starts = np.flatnonzero(x == 0)
    y, z = (
        np.array([part.sum() for part in np.split(values, starts)[1:-1]])
        for values in (x * durations, durations)
    )
    k, ratio = len(y), y.sum() / z.sum()
    s = np.cov(y, z)
    error = math.sqrt((s[0, 0] - 2 * ratio * s[0, 1] + ratio**2 * s[1, 1]) / k) / z.mean()
    classical = an.regenerative_interval(x, starts, durations=durations, method="classical")
    assert ends(classical) == pytest.approx(stats.t.interval(0.95, k - 1, ratio, error))
    pseudo = [k * ratio - (k - 1) * np.delete(y, i).sum() / np.delete(z, i).sum() for i in range(k)]
    expected = stats.t.interval(0.95, k - 1, np.mean(pseudo), stats.sem(pseudo))
    assert ends(an.regenerative_interval(x, x == 0, durations=durations)) == pytest.approx(expected)


@pytest.mark.slow
def test_regenerative_interval_covers(rng):
    runs = (waits(rng, 0.5, 20_000) for _ in range(300))
    assert agrees([1 in an.regenerative_interval(x, x == 0) for x in runs], 0.95)
    with pytest.warns(RandsWarning, match="3 cycles are too few"):
        an.regenerative_interval([0, 1, 0, 2, 0, 5, 0], [0, 2, 4, 6])


@pytest.mark.parametrize(("n", "p"), [(6, 0.5), (36, 0.9), (100, 0.07), (501, 0.25)])
def test_replication_quantile_matches_scipy(rng, n, p):
    x = rng.exponential(size=n)
    interval = an.replication_quantile_interval(x, p)
    assert ends(interval) == tuple(stats.quantile_test(x, p=p).confidence_interval())
    assert interval.estimate == np.sort(x)[-(-n * round(100 * p) // 100) - 1]


@pytest.mark.slow
def test_steady_state_quantile_covers(rng):
    rows = ar1(rng, 0.8, (400, 10_000))
    assert agrees([stats.norm.ppf(0.9) in an.quantile_interval(x, 0.9) for x in rows], 0.95)


def test_quantiles_with_ties_or_too_little_data(rng):
    with pytest.warns(RandsWarning, match="many observations equal"):
        assert ends(an.quantile_interval(waits(rng, 0.5, 5000), 0.2)) == (0, 0)
    # 49% zeros in long spells: the median is 1 here, but could well be 0.
    x = ar1(rng, 0.95, 2000)
    assert ends(an.quantile_interval(x > np.quantile(x, 0.49), 0.5)) == (0, 1)
    with pytest.warns(RandsWarning) as caught:
        interval = an.quantile_interval(x[:400], 0.99)
    assert "too short to bound" in str(caught[-1].message)
    assert interval.high == math.inf
    assert "inf]" in str(interval)


METHODS = [
    an.mean_interval,
    an.replication_interval,
    lambda x, **options: an.batch_reviews(x, **options).interval,
    partial(an.regenerative_interval, starts=[0, 3, 9, 11, 19]),
    partial(an.quantile_interval, p=0.5),
    partial(an.replication_quantile_interval, p=0.5),
]


@pytest.mark.slow
@given(st.sampled_from(METHODS), st.lists(st.floats(-1e6, 1e6), min_size=20, max_size=80))
def test_intervals_hold_their_estimate_and_nest(method, values):
    narrow, wide = method(values, alpha=0.2), method(values, alpha=0.01)
    assert wide.low <= narrow.low <= narrow.estimate <= narrow.high <= wide.high


@pytest.mark.parametrize("method", METHODS)
def test_an_offset_costs_no_accuracy(rng, method):
    x = ar1(rng, 0.5, 500)
    assert method(x + 1e9).half_width == pytest.approx(method(x).half_width, rel=1e-5)
