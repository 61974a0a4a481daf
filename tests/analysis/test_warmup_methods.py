"""Welch's moving average, MSER-5 and the initial-bias tests."""

import numpy as np
import pytest
from analysis.known_series import agrees, ar1, waits
from hypothesis import given
from hypothesis import strategies as st

from rands_simpy import analysis as an

DRIFT = -3 * np.exp(-np.arange(1, 4001) / 200)


@given(st.integers(0, 12), st.integers(25, 40))
def test_welch_follows_its_formula(w, n):
    runs = np.random.default_rng(n).normal(size=(3, n + 2))
    curve = an.welch([runs[0], runs[1, :n], runs[2].tolist()], window=w)
    average = runs[:, :n].mean(axis=0)
    expected = [
        average[: 2 * j - 1].mean() if j <= w else average[j - w - 1 : j + w].mean()
        for j in range(1, n - w + 1)
    ]
    assert curve.average == pytest.approx(average)
    assert curve.smoothed == pytest.approx(expected)
    assert (curve.window, curve.replications) == (w, 3)


def test_mser_follows_its_formula_and_removes_most_of_the_bias():
    rows = ar1(np.random.default_rng(0), 0.9, (100, 4000)) + DRIFT
    cuts = [an.find_warmup(x).observations for x in rows]
    for x, cut in zip(rows[:5], cuts, strict=False):
        z = x.reshape(-1, 5).mean(axis=1)
        assert cut == 5 * min(range(401), key=lambda d: z[d:].var() / (800 - d))
        assert an.find_warmup(x + 1e9).observations == cut
    left = [DRIFT[cut:].mean() for cut in cuts if cut is not None]
    assert len(left) >= 98
    assert abs(np.mean(left)) < 0.45 * abs(DRIFT.mean())


@pytest.mark.parametrize(("load", "least", "most"), [(0.8, 97, 100), (0.9, 96, 100), (1.1, 0, 0)])
def test_only_stable_queues_settle(load, least, most):
    rng = np.random.default_rng(1)
    found = [an.find_warmup(waits(rng, load, 20_000)) for _ in range(100)]
    assert least <= sum(one.settled for one in found) <= most
    for one in found:
        assert (one.observations is None) == ("does not settle" in one.reason) == (not one.settled)


def test_deterministic_series():
    assert an.find_warmup([0.1] * 100).observations == 0
    assert an.find_warmup([0.7] * 30 + [0.1] * 170).observations == 30
    assert an.find_warmup([1, 5, 3] * 100).settled
    assert not an.find_warmup(range(1000)).settled
    assert not an.find_warmup([0] * 600 + [1] * 400).settled


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "start", "power"),
    [  # from an independent implementation, with 4,000 trials
        ("schruben-singh-tierney", "low", 0.983),
        ("schruben", "low", 0.710),
        ("maximum", "low", 0.349),
        ("batch-means+maximum", "low", 0.929),
        ("batch-means", "either", 0.792),
        ("area", "either", 0.172),
        ("batch-means+area", "either", 0.855),
    ],
)
def test_initial_bias_level_and_power(method, start, power):
    def rejected(rows):
        return [an.initial_bias(x, method=method, start=start).p_value < 0.05 for x in rows]

    rng = np.random.default_rng(2)
    assert agrees(rejected(ar1(rng, 0.9, (400, 4000)) + DRIFT), power)
    if "maximum" not in method and method != "schruben":  # those hold it only in the limit
        assert agrees(rejected(ar1(rng, 0.5, (600, 4000))), 0.05)
    assert an.initial_bias([0.1] * 200, method=method).p_value == 1


def test_initial_bias_directions():
    x = ar1(np.random.default_rng(3), 0.5, 4000) + DRIFT
    low = an.initial_bias(x, start="low").p_value
    assert low == an.initial_bias(-x, start="high").p_value < 0.01
    assert an.initial_bias(x, start="high").p_value == pytest.approx(1 - low)
    assert an.initial_bias(x).p_value == an.initial_bias(-x).p_value == 2 * low
