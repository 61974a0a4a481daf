"""Each variance estimator against its formula, written out, and against theory."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from analysis.known_series import agrees, ar1
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy import analysis as an
from rands_simpy.cli import by_name

AREA = {
    "constant": lambda t: 12**0.5,
    "quadratic": lambda t: 840**0.5 * (3 * t**2 - 3 * t + 1 / 2),
    "cosine": lambda t, j=1: 8**0.5 * math.pi * j * math.cos(2 * math.pi * j * t),
}
POLYNOMIALS = [  # Goldsman and Swain (1993), example 4
    lambda t: 12**0.5,
    lambda t: 720**0.5 * (t - 1 / 2),
    lambda t: 25200**0.5 * (t**2 - t + 1 / 5),
]
CVM = {
    "constant": lambda t: 6,
    "quadratic": lambda t: -24 + 150 * t - 150 * t**2,
    "quartic": lambda t: (
        -1310 / 21 + 19270 * t / 21 - 25230 * t**2 / 7 + 16120 * t**3 / 3 - 8060 * t**4 / 3
    ),
}
WEIGHTED = [
    kind(weight=weight, overlapping=overlapping)
    for kind, weights in ((an.Area, AREA), (an.CramerVonMises, CVM))
    for weight in weights
    for overlapping in (False, True)
]
MEANS = [an.BatchMeans(), an.SpacedBatchMeans(), an.OverlappingBatchMeans()]
POOLED = [an.BatchMeansPlusArea(weight=weight) for weight in AREA]
ORTHONORMAL = [an.OrthonormalArea(), an.PolynomialArea(), an.PolynomialArea(terms=2)]
ALL = [*MEANS, *WEIGHTED, *POOLED, *ORTHONORMAL, an.LpNorm(p=3), an.LpNorm(p=10)]
each = pytest.mark.parametrize("estimator", ALL, ids=lambda estimator: estimator.name)


def sized(estimator, m):
    return dataclasses.replace(estimator, batch_size=m)


def cut(x, m, step):
    return [x[i : i + m] for i in range(0, len(x) - m + 1, step)]


def bridge(batch):
    m, mean = len(batch), sum(batch) / len(batch)
    return [(j / m, j * (mean - sum(batch[:j]) / j) / m**0.5) for j in range(1, m + 1)]


def area(batch, f):
    return (sum(f(t) * value for t, value in bridge(batch)) / len(batch)) ** 2


def cvm(batch, g):
    return sum(g(t) * value**2 for t, value in bridge(batch)) / len(batch)


@pytest.fixture(scope="module")
def x():
    return (5 + ar1(np.random.default_rng(0), 0.5, 333)).tolist()


@pytest.mark.parametrize("m", [1, 7, 111])
def test_batch_means_follow_their_formulas(x, m):
    n, b = len(x), len(x) // m
    for estimator, step in ((an.BatchMeans(m), m), (an.SpacedBatchMeans(m, gap=5), m + 5)):
        means = [np.mean(batch) for batch in cut(x, m, step)]
        assert estimator(x).variance == pytest.approx(m * np.var(means, ddof=1))
        assert estimator(x).dof == len(means) - 1
    assert an.BatchMeans(m)(x).dof == b - 1
    squares = sum((np.mean(batch) - np.mean(x)) ** 2 for batch in cut(x, m, 1))
    found = an.OverlappingBatchMeans(m)(x)
    assert found.variance == pytest.approx(n * m / ((n - m + 1) * (n - m)) * squares)
    assert found.dof == (n - 1 if m == 1 else math.floor(3 * (n / m - 1) / 2))


@pytest.mark.parametrize("estimator", WEIGHTED, ids=lambda estimator: estimator.name)
@pytest.mark.parametrize("m", [25, 333])
def test_weighted_estimators_follow_their_formulas(x, estimator, m):
    one, weights = (area, AREA) if isinstance(estimator, an.Area) else (cvm, CVM)
    batches = cut(x, m, 1 if estimator.overlapping else m)
    expected = np.mean([one(batch, weights[estimator.weight]) for batch in batches])
    assert sized(estimator, m)(x).variance == pytest.approx(expected, rel=1e-9)


def test_orthonormal_area_follows_its_formula(x):
    areas = [
        area(batch, lambda t, j=j: AREA["cosine"](t, j))
        for batch in cut(x, 40, 40)
        for j in (1, 2, 3, 4)
    ]
    found = an.OrthonormalArea(40, terms=4)(x)
    assert (found.variance, found.dof) == (pytest.approx(np.mean(areas)), len(areas))


@pytest.mark.parametrize("terms", [1, 2, 3])
def test_polynomial_area_follows_its_formula(x, terms):
    areas = [area(batch, w) for batch in cut(x, 40, 40) for w in POLYNOMIALS[:terms]]
    found = an.PolynomialArea(40, terms=terms)(x)
    assert (found.variance, found.dof) == (pytest.approx(np.mean(areas)), len(areas))


def test_further_polynomial_weights_are_those_of_gram_schmidt(x):
    # The inner product of t^i and t^j under the covariance of a Brownian bridge.
    i, j = np.indices((6, 6))
    gram = 1 / ((i + 2) * (j + 2) * (i + j + 3))
    weights = map(np.polynomial.Polynomial, np.linalg.inv(np.linalg.cholesky(gram)))
    expected = np.mean([area(x, w) for w in weights])
    assert an.PolynomialArea(len(x), terms=6)(x).variance == pytest.approx(expected)


@pytest.mark.parametrize("terms", [1, 3, 8, 12])
def test_polynomial_area_has_little_bias_on_white_noise_in_its_shortest_batch(terms):
    m = terms * max(8, terms)
    # A quadratic form's mean on white noise is its sum over the unit vectors.
    mean = m * an.PolynomialArea(m, terms=terms)(np.eye(m).ravel()).variance
    assert mean == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("estimator", POOLED, ids=lambda estimator: estimator.name)
@pytest.mark.parametrize("m", [25, 166])
def test_batch_means_plus_area_follows_its_formula(x, estimator, m):
    batches = cut(x, m, m)
    means, dof = np.mean(batches, axis=1), 2 * len(batches) - 1
    squares = m * sum((means - means.mean()) ** 2)
    squares += sum(area(batch, AREA[estimator.weight]) for batch in batches)
    found = sized(estimator, m)(x)
    assert (found.variance, found.dof) == (pytest.approx(squares / dof), dof)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("batch-means+area", an.BatchMeansPlusArea), ("polynomial-area", an.PolynomialArea)],
)
def test_an_estimator_that_is_named_serves_the_steady_state_procedures(name, kind):
    estimator = by_name.estimator(name, {})
    assert estimator == kind()
    systems = rs.models.ar1_systems([0, 0, 1], phi=0.5)
    for procedure in (rs.procedures.KNPlus, rs.procedures.RinottPlus):
        result = rs.select(systems, procedure(0.5, estimator=estimator), goal="max", seed=1)
        assert result.best_index == 2


@pytest.mark.slow
@pytest.mark.parametrize("p", range(1, 11))
def test_lp_norm_follows_its_formula_and_the_published_variances(x, p):
    def norm(batch):
        return abs(np.mean([value**p for _, value in bridge(batch)])) ** (2 / p)

    ratios = [an.LpNorm(40, p=p)(batch).variance / norm(batch) for batch in cut(x, 40, 40)]
    assert ratios == pytest.approx([ratios[0]] * len(ratios))
    # Goldsman and Swain (1993), table 1: two digits, from a smaller simulation.
    published = [2.0, 0.8, 0.92, 0.66, 0.71, 0.59, 0.62, 0.56, 0.57, 0.53][p - 1]
    assert 2 / an.LpNorm(333, p=p)(x).dof == pytest.approx(published, abs=0.02)
    noise = np.random.default_rng(p).standard_normal((50, 64_000))
    assert agrees([an.LpNorm(128, p=p)(row).variance for row in noise], 1)


@pytest.mark.parametrize("kind", [an.Area, an.CramerVonMises])
def test_overlapping_averages_every_window_across_fft_blocks(kind):
    x, m = ar1(np.random.default_rng(1), 0.5, 40_009) + np.linspace(0, 50, 40_009), 10
    shifted = [kind(m)(x[i : i + 40_000]).variance for i in range(m)]
    assert kind(m, overlapping=True)(x).variance == pytest.approx(np.mean(shifted), rel=1e-7)


@pytest.mark.slow
@each
@pytest.mark.parametrize("phi", [0, 0.5])
def test_mean_and_variance_agree_with_theory(estimator, phi):
    m, b = 128, 8
    sigma2, gamma = (1 + phi) / (1 - phi), -2 * phi / (1 - phi) ** 2
    if isinstance(estimator, an.LpNorm) and phi:
        m = 1024  # no formula is known for its bias, so make it small
    bias = 1 + 1 / b if estimator in MEANS else 0
    if getattr(estimator, "weight", "") == "constant":
        bias = 5 if isinstance(estimator, an.CramerVonMises) else 3
    if estimator in POOLED:
        bias = ((b - 1) * (1 + 1 / b) + b * bias) / (2 * b - 1)
    if isinstance(estimator, an.PolynomialArea):
        bias = estimator.terms + 2
    estimator = sized(estimator, m)
    found = [estimator(row) for row in ar1(np.random.default_rng(2), phi, (1500, m * b))]
    values = np.array([one.variance for one in found]) / (sigma2 + bias * gamma / m)
    assert agrees(values, 1)
    assert agrees((values - values.mean()) ** 2, 2 / found[0].dof)


@pytest.mark.parametrize(
    ("weight", "published"), [("constant", 0.8), ("quadratic", 1.729), ("quartic", 1.042)]
)
def test_one_batch_has_the_published_cvm_variance(weight, published):
    for overlapping in (False, True):  # the overlapping one derives it from the weight
        dof = an.CramerVonMises(100, weight=weight, overlapping=overlapping)(np.ones(100)).dof
        assert 2 / dof == pytest.approx(published, rel=2e-3)


def test_overlapping_cvm_has_11_21sts_of_the_batched_variance():
    # Goldsman and Swain (1993), section 3.3.6.
    batched, overlapping = (
        an.CramerVonMises(100, weight="constant", overlapping=flag)(np.ones(100_000)).dof
        for flag in (False, True)
    )
    assert batched / overlapping == pytest.approx(11 / 21, rel=2e-3)


@pytest.mark.slow
@each
def test_auto_batch_size_leaves_little_bias(estimator):
    rows = ar1(np.random.default_rng(3), 0.8, (60, 20_000))
    assert np.mean([estimator(row).variance for row in rows]) == pytest.approx(9, rel=0.12)


@each
def test_offsets_constants_and_copies(estimator):
    x = ar1(np.random.default_rng(4), 0.7, 50_000)
    kept = x.copy()
    assert estimator(x + 1e9).variance == pytest.approx(estimator(x).variance, rel=1e-5)
    assert estimator(x * 1e90).variance == pytest.approx(estimator(x).variance * 1e180)
    assert np.array_equal(x, kept)
    assert estimator([0.1] * 500).variance == sized(estimator, 50)([0.1] * 500).variance == 0
    assert sized(estimator, 50)([0.1] * 500).dof == sized(estimator, 50)(x[:500]).dof
    assert pickle.loads(pickle.dumps(estimator)) == estimator


@given(
    st.sampled_from([one for one in ALL if not isinstance(one, an.CramerVonMises)]),
    st.lists(st.integers(-1000, 1000), min_size=24, max_size=120),
    st.sampled_from([-4.0, 0.5]),
    st.integers(-(10**6), 10**6),
)
def test_any_series_long_enough_gives_an_equivariant_estimate(estimator, values, scale, shift):
    found, moved = estimator(values), estimator(scale * np.array(values) + shift)
    assert found.dof >= 1
    assert moved.variance == pytest.approx(scale**2 * found.variance, rel=1e-9, abs=1e-9)
    assert sized(estimator, found.batch_size)(values) == found


def test_a_negative_estimate_is_refused():
    x = np.zeros(100)
    x[4], x[5] = 1, -1  # the standardized series is nonzero only where the weight is negative
    with pytest.raises(ValueError, match="more batches, or a constant weight"):
        an.CramerVonMises(100)(x)


def test_a_users_estimator_plugs_in():
    @dataclasses.dataclass(frozen=True)
    class Doubled(an.Estimator):
        def compute(self, x, batch_size):
            found = an.BatchMeans(batch_size)(x)
            return 2 * found.variance, found.dof

    x = np.random.default_rng(5).normal(size=400)
    ours, theirs = an.mean_interval(x, an.BatchMeans()), an.mean_interval(x, Doubled())
    assert theirs.half_width == pytest.approx(2**0.5 * ours.half_width)
    assert theirs.method == "Doubled"
