import numpy as np
import pytest
from rands_simpy.models._times import durations
from sampling_checks import exponential
from scipy import stats

KINDS = [
    (exponential(2), stats.expon(scale=2)),
    ({"kind": "Exponential", "rate": 4}, stats.expon(scale=0.25)),
    ({"kind": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
    ({"kind": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ({"kind": "gamma", "mean": 6, "sd": 3}, stats.gamma(4, scale=1.5)),
    ({"kind": "weibull", "shape": 1.5, "scale": 3}, stats.weibull_min(1.5, scale=3)),
    (
        {"kind": "lognormal", "mean": stats.lognorm(0.7).mean(), "sd": stats.lognorm(0.7).std()},
        stats.lognorm(0.7),
    ),
    ({"kind": "empirical", "values": [5, 3, 4]}, stats.randint(3, 6)),
]


@pytest.mark.parametrize(("described", "reference"), KINDS)
def test_each_duration_inverts_one_uniform(described, reference):
    draw = durations("service", described, np.random.default_rng(1))
    expected = reference.ppf(np.random.default_rng(1).random(200))
    assert [draw() for _ in expected] == pytest.approx(expected)


def test_constants_and_functions():
    assert durations("service", 3, None)() == 3
    drawn = durations("service", lambda rng: rng.gamma(2), np.random.default_rng(1))()
    assert drawn == np.random.default_rng(1).gamma(2)


@pytest.mark.parametrize(
    ("described", "message"),
    [
        ("exponential", "service must be a number, a dict such as"),
        ({"mean": 2}, '"kind" of service must be one of exponential, uniform'),
        ({"kind": "normal", "mean": 2}, "got 'normal'"),
        ({"kind": "gamma", "mean": 2, "std": 1}, "gamma takes mean, sd; got mean, std"),
        ({"kind": "exponential", "mean": 2, "rate": 2}, "either a mean or a rate"),
        (exponential(0), "In service, mean must be positive"),
        ({"kind": "triangular", "low": 1, "mode": 9, "high": 5}, "mode must be .* from 1 to 5"),
        ({"kind": "empirical", "values": []}, "values must be a list of durations"),
        (lambda rng: -1, "each value drawn for service must be a number of at least 0"),
        (lambda rng: np.nan, "each value drawn for service"),
    ],
)
def test_bad_descriptions(described, message):
    with pytest.raises(ValueError, match=message):
        durations("service", described, np.random.default_rng(1))()
