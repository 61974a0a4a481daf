"""The two stopping rules."""

import math

import numpy as np
import pytest
from analysis.known_series import agrees, ar1, reader, waits
from scipy import stats

from rands_simpy import analysis as an
from rands_simpy._errors import RandsWarning
from rands_simpy.analysis._asap3 import CUT_OFFS, normality


@pytest.mark.parametrize("relative", [False, True])
def test_replications_stop_at_the_first_narrow_interval(relative):
    x = np.random.default_rng(0).normal(-10, 2, 2000)
    sample = reader(x)
    target = {"relative_half_width": 0.03} if relative else {"half_width": 0.3}
    interval = an.replicate_until(sample, n0=10, **target)
    halves = {k: an.replication_interval(x[:k]).half_width for k in range(10, 400)}
    limit = {k: abs(x[:k].mean()) * 0.03 / 1.03 if relative else 0.3 for k in halves}
    k = min(k for k in halves if halves[k] <= limit[k])
    assert interval.observations == sample.used == k
    assert (interval.estimate, interval.half_width) == pytest.approx((x[:k].mean(), halves[k]))


@pytest.mark.slow
def test_asap3_covers_and_meets_its_target():
    rows = ar1(np.random.default_rng(1), 0.9, (200, 80_000)) + 1e9
    intervals = [an.asap3(reader(x), half_width=0.08) for x in rows]
    assert agrees([1e9 in interval for interval in intervals], 0.95)
    assert max(interval.half_width for interval in intervals) <= 0.08


@pytest.mark.slow
def test_asap3_matches_an_independent_implementation_on_a_queue():
    rng = np.random.default_rng(7)
    intervals = [an.asap3(reader(waits(rng, 0.9, 250_000)), alpha=0.1) for _ in range(150)]
    assert agrees([9 in interval for interval in intervals], 0.864)
    assert agrees([interval.observations for interval in intervals], 24_901)


def test_asap3_lengthens_batches_when_it_has_too_many():
    sample = reader(5 + ar1(np.random.default_rng(2), 0.5, 500_000))
    interval = an.asap3(sample, relative_half_width=0.002)
    assert interval.half_width <= 0.002 * interval.estimate
    assert interval.observations == sample.used <= 1504 * interval.batch_size
    assert interval.batch_size > 16


def test_asap3_drops_its_first_batches():
    x = np.random.default_rng(3).normal(size=100_000)
    x[:64] += 1000
    assert abs(an.asap3(reader(x)).estimate) < 0.1


def test_normality_cut_offs_have_their_levels():
    rows = np.random.default_rng(4).normal(size=(4000, 252))
    statistics = np.array([normality(row) for row in rows])
    for attempt, cut_off in enumerate(CUT_OFFS[:4]):
        assert agrees(statistics < cut_off, 0.1 * math.exp(-0.18421 * attempt**2))


def test_normality_follows_its_formula():
    means = np.random.default_rng(5).exponential(size=252)
    y = np.array([means[i : i + 4] for i in range(0, 252, 8)])
    y -= y.mean(axis=0)
    inverse = np.linalg.inv(y.T @ y)
    farthest = max(y, key=lambda row: row @ inverse @ row)
    expected = stats.shapiro(y @ inverse @ farthest).statistic
    assert normality(means) == pytest.approx(expected, abs=1e-3)


def test_a_cap_ends_the_run_with_a_caution():
    rng = np.random.default_rng(6)
    for method, values, target, words in [
        (an.replicate_until, rng.normal(size=9000), {"relative_half_width": 0.01}, "near zero"),
        (an.asap3, rng.normal(size=9000), {"half_width": 1e-300}, "not reached"),
        (an.asap3, waits(rng, 1.2, 9000), {}, "never settle"),
    ]:
        sample = reader(values)
        with pytest.warns(RandsWarning, match=words):
            interval = method(sample, max_samples=9000, **target)
        assert interval.observations == sample.used <= 9000
        assert interval.low < interval.high


@pytest.mark.parametrize("method", [an.asap3, an.replicate_until])
def test_a_constant_model_stops_at_once(method):
    with pytest.warns(RandsWarning, match="do not vary"):
        interval = method(lambda n: [0.1] * n, relative_half_width=0.01)
    assert interval.low == interval.high == 0.1


def test_one_long_run_is_not_taken_for_replications():
    sample = reader(ar1(np.random.default_rng(8), 0.9, 5000))
    with pytest.warns(RandsWarning, match="correlated.*use asap3"):
        interval = an.replicate_until(sample, half_width=0.1)
    assert len(interval.cautions) == 1
