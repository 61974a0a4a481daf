"""The bound b(n), against the martingale that it inverts."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from selection_checks import assert_rare

from rands_simpy.procedures.anytime.confidence_sequence import C2, first_finite, width, widths


def log_martingale(n, S, V):
    """ln G, from the sum and the sum of squares of n observations about their true mean."""
    t = S * np.sqrt(n / ((n + C2) * V - S * S))
    return (
        np.log(2 * np.sqrt(C2 / (n + C2)))
        - n / 2 * np.log1p(-S * S / ((n + C2) * V))
        + stats.t.logcdf(t, n)
    )


def at_distance(n, b):
    """ln G when the mean is b standard deviations from the true one."""
    return log_martingale(n, n * b, n * (1 + b * b))


def test_reference_values():
    expected = [2.3263, 0.9764, 0.5376, 0.3718, 0.1224]
    np.testing.assert_allclose(width([10, 20, 50, 100, 1000], 0.05 / 9), expected, atol=5e-5)


def test_the_martingale_is_a_half_normal_mixture_of_t_likelihood_ratios():
    n, t = 8, 1.7

    def weighted_ratio(effect):
        ratio = stats.nct.pdf(t, n - 1, effect * np.sqrt(n)) / stats.t.pdf(t, n - 1)
        return ratio * stats.halfnorm.pdf(effect, scale=C2**-0.5)

    mixture = integrate.fixed_quad(weighted_ratio, 0, 3, n=60)[0]
    assert np.exp(at_distance(n, t / np.sqrt(n - 1))) == pytest.approx(mixture, rel=1e-5)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_the_martingale_has_a_mean_of_one(n):
    x = np.random.default_rng(n).normal(0, 7, (20_000, n))
    G = np.exp(log_martingale(n, x.sum(axis=1), (x * x).sum(axis=1)))
    assert abs(G.mean() - 1) < 3.5 * stats.sem(G) < 0.05


@pytest.mark.parametrize("beta", [1e-10, 1e-7, 1e-3, 0.05, 0.2, 0.45])
def test_the_closed_form_is_never_narrower_than_the_exact_bound(beta):
    n = np.unique(np.geomspace(first_finite(beta), 1e8, 200).round())
    assert (at_distance(n, width(n, beta)) >= -np.log(beta) - 1e-7).all()


@pytest.mark.parametrize("n", [20, 100, 10_000])
def test_the_closed_form_gives_little_away(n):
    exact = optimize.brentq(lambda b: at_distance(n, b) + np.log(0.01), 0, 10)
    assert exact <= width(n, 0.01) < 1.01 * exact


@pytest.mark.parametrize("beta", [1e-10, 0.005, 0.3])
def test_it_is_infinite_at_first_and_then_falls(beta):
    n, first = np.arange(1, 6000), first_finite(beta)
    b = width(n, beta)
    assert np.isinf(b[: first - 1]).all()
    assert (np.diff(b[first - 1 :]) < 0).all()
    for end in (4095, 4096, 5999):  # on both sides of the end of the table
        np.testing.assert_allclose(widths(n[:end], beta), b[:end])


@pytest.mark.parametrize("beta", [0.05, 0.2])
def test_few_paths_ever_cross(beta):
    x, n = np.random.default_rng(1).normal(size=(2000, 500)), np.arange(1, 501)
    mean = x.cumsum(axis=1) / n
    sd = np.sqrt(np.maximum((x * x).cumsum(axis=1) / n - mean * mean, 1e-30))
    crossed = (mean + width(n, beta) * sd < 0).any(axis=1)
    assert_rare(crossed, beta)
    assert crossed.mean() > beta / 3
