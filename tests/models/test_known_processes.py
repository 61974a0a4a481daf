import pickle

import numpy as np
import pytest
from sampling_checks import assert_mean, reseeded
from scipy import stats

import rands_simpy as rs

models = rs.models
FAMILIES = [
    models.normal_systems,
    models.lognormal_systems,
    lambda means, **options: models.ar1_systems(means, 0.5, **options),
]


def common(systems, n):
    return np.array([reseeded(pickle.loads(pickle.dumps(s)), 1).sample(n) for s in systems])


def test_configurations():
    assert models.slippage(4, 0.5) == [0, 0, 0, 0.5]
    assert models.monotone(4, 0.5) == [0, 0.5, 1, 1.5]


@pytest.mark.parametrize("family", FAMILIES)
def test_means_and_deviations_and_independence_under_one_seed(family):
    systems = family([3, -1, 3], sd=[1, 2, 1])
    assert [s.name for s in systems] == ["system 1", "system 2", "system 3"]
    x = common(systems, 100_000)
    for values, mean, sd in zip(x, [3, -1, 3], [1, 2, 1], strict=True):
        assert_mean(values.reshape(100, -1).mean(axis=1), mean)
        assert_mean(((values - mean) ** 2).reshape(100, -1).mean(axis=1), sd**2)
    assert np.corrcoef(x) == pytest.approx(np.eye(3), abs=0.015)


@pytest.mark.parametrize("family", FAMILIES[::2])
def test_correlation_between_systems(family):
    x = common(family([0, 1, 2], correlation=0.6), 50_000)
    assert np.cov(x) == pytest.approx(0.6 + 0.4 * np.eye(3), abs=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_lognormal_shape(sign):
    mean, variance, skewness = stats.lognorm(0.8).stats("mvs")
    [x] = common(models.lognormal_systems([sign * mean], variance**0.5, sign * skewness), 20_000)
    assert stats.kstest(np.log(sign * x) / 0.8, "norm").pvalue > 0.01


@pytest.mark.parametrize("phi", [0, 0.9, -0.6, 0.999])
def test_ar1_has_independent_normal_innovations(phi):
    [x] = common(models.ar1_systems([0], phi), 50_000)
    innovations = (x[1:] - phi * x[:-1]) / np.sqrt(1 - phi**2)
    assert stats.kstest(innovations, "norm").pvalue > 0.01
    assert abs(innovations).max() < 5.5  # no jump where one piece of the series meets the next
    assert abs(np.corrcoef(innovations[1:], innovations[:-1])[0, 1]) < 0.015


@pytest.mark.slow
def test_ar1_starts_in_steady_state():
    first = common(models.ar1_systems([0] * 400, 0.95, sd=2), 1)
    assert_mean(first.ravel() ** 2, 4, precision=0.1)


def test_a_state_does_not_resume_under_other_means():
    state = models.normal_systems([0, 1])[0].pause()
    with pytest.raises(ValueError, match="saved by another system"):
        models.normal_systems([5, 1])[0].resume(state)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.slippage(1, 1), "k must be a whole number of at least 2"),
        (lambda: models.monotone(3, 0), "gap must be positive"),
        (lambda: models.normal_systems(5), "means must be a list"),
        (lambda: models.normal_systems([0, 1], [1, 1, 1]), "sd must be one value, or a list of 2"),
        (lambda: models.normal_systems([0, 1], correlation=-0.5), "from 0 to 1"),
        (lambda: models.lognormal_systems([0, 1], skewness=0), "use normal_systems"),
        (lambda: models.ar1_systems([0, 1], 1), "phi must lie strictly between"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises(rs.RandsError, match=message):
        call()
