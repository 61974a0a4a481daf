"""Clark-Yang, Nelson-Matejcik and Dudewicz-Dalal, with Matejcik and Nelson's worked example."""

import math

import numpy as np
import pytest
from exact_answers import INVENTORY_COSTS
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from selection_checks import normal, quietly

import rands_simpy as rs
from rands_simpy.procedures import NSGS, ClarkYang, DudewiczDalal, NelsonMatejcik
from rands_simpy.procedures.constants import lead_probability
from rands_simpy.testing import Conformance


class TestClarkYang(Conformance):
    procedure = ClarkYang(delta=1)


class TestNelsonMatejcik(Conformance):
    procedure = NelsonMatejcik(delta=1)
    unequal_variances = False


class TestDudewiczDalal(Conformance):
    procedure = DudewiczDalal(delta=1)


def recorded(rows):
    return [rs.System.from_data(row, name=f"policy {i + 1}") for i, row in enumerate(rows)]


def test_dunnetts_constant():
    assert rs.constants.dunnett(5, 36, 0.95) == pytest.approx(2.238, abs=5e-4)
    assert rs.constants.dunnett(10, 90, 0.95) * math.sqrt(2) == pytest.approx(3.473, abs=5e-4)
    assert rs.constants.dunnett(3, math.inf, 0.95) * math.sqrt(2) == pytest.approx(2.7101, abs=1e-4)
    for dof in (1, 4, 1000):
        assert rs.constants.dunnett(2, dof, 0.999) == pytest.approx(stats.t.ppf(0.999, dof))


@given(k=st.integers(2, 100_000), h=st.floats(-5, 8))
def test_lead_probability(k, h):
    assert lead_probability(k, 0) == pytest.approx(1 / k)
    assert lead_probability(2, [h])[0] == pytest.approx(stats.norm.cdf(h / math.sqrt(2)))


@pytest.mark.parametrize(
    ("confidence", "n0", "row"),
    [
        (0.90, 10, [1.999, 2.483, 2.751, 2.937, 3.448]),
        (0.90, 20, [1.896, 2.342, 2.583, 2.747, 3.182]),
        (0.90, 40, [1.852, 2.283, 2.514, 2.669, 3.076]),
        (0.95, 10, [2.614, 3.082, 3.345, 3.528, 4.038]),
        (0.95, 20, [2.452, 2.872, 3.101, 3.258, 3.679]),
        (0.95, 40, [2.386, 2.786, 3.003, 3.150, 3.539]),
    ],
)
def test_dudewicz_dalals_constant(confidence, n0, row):
    found = [rs.constants.dudewicz_dalal(k, n0 - 1, confidence) for k in (2, 3, 4, 5, 10)]
    assert found == pytest.approx(row, abs=6e-4)


def test_dudewicz_dalals_constant_at_the_extremes():
    # The difference of two Cauchy variables is Cauchy with scale 2.
    assert rs.constants.dudewicz_dalal(2, 1, 0.9999) == pytest.approx(2 * stats.cauchy.ppf(0.9999))
    assert rs.constants.dudewicz_dalal(10_000, 1e8, 0.95) == pytest.approx(
        math.sqrt(2) * rs.constants.dunnett(10_000, math.inf, 0.95), rel=1e-5
    )
    h, t = rs.constants.dudewicz_dalal(10_000, 1, 0.95), stats.cauchy
    assert np.mean(t.cdf(t.ppf(np.arange(0.5, 1e5) / 1e5) + h) ** 9999) == pytest.approx(
        0.95, abs=1e-4
    )


# Matejcik and Nelson (1993), tables 1 to 3: sample sizes, cost above policy 2, and upper limits.
EXAMPLE = [
    (rs.Rinott, [220, 211, 270, 241, 130], [1.4, 0, 17.1, 17.6, 34.3], [2.4, 0, 18.1, 18.6, 35.3]),
    (ClarkYang, [175] * 5, [1.4, 0, 17.9, 18.1, 34.4], [2.4, 0, 18.9, 19.1, 35.4]),
    (NelsonMatejcik, [66] * 5, [1.5, 0, 18.2, 18.2, 34.7], [2.5, 0, 19.2, 19.2, 35.7]),
]


@pytest.mark.parametrize(("procedure", "sizes", "costs", "upper"), EXAMPLE)
def test_the_worked_example(procedure, sizes, costs, upper):
    """Output is made up to have the printed means, and the variances that the sizes imply."""
    noise = np.linalg.qr(np.vander(np.linspace(-1, 1, 10), 6, increasing=True))[0].T[1:] * 3
    # Those rows have mean 0, variance 1 and no correlation. The constants are the printed ones.
    constant = {rs.Rinott: 3.692, ClarkYang: 2.685 * 2**0.5, NelsonMatejcik: 2.24 * 2**0.5}
    rows = [
        112.7 + cost + np.append(row * math.sqrt(n - 0.5) / constant[procedure], np.zeros(300))
        for row, n, cost in zip(noise, sizes, costs, strict=True)
    ]
    result = quietly(recorded(rows), procedure(delta=1), goal="min")
    assert (result.best, result.counts.tolist()) == ("policy 2", sizes)
    assert result.intervals[:, 0] == pytest.approx([0, -upper[0], 0, 0, 0])
    assert result.intervals[:, 1] == pytest.approx(upper)


def test_alexopoulos_and_kims_example_of_nsgs():
    """Their table 2: three policies go at once, and the other two get 209 and 349 in all."""
    noise = stats.zscore(np.arange(10), ddof=1)
    sizes, costs = [209, 349, 250, 250, 250], [114.243, 112.761, 130.257, 128.990, 147.133]
    rows = [
        cost + np.append(noise * math.sqrt(n - 0.5) / 4.225, np.zeros(400))
        for n, cost in zip(sizes, costs, strict=True)
    ]
    result = quietly(recorded(rows), NSGS(delta=1), goal="min")
    assert (result.best, result.counts.tolist()) == ("policy 2", [209, 349, 10, 10, 10])


def inventory(s, S):
    """The example's model, for many replications at once."""

    def draw(rng, n):
        level, cost = np.full(n, S), np.zeros(n)
        for demand in rng.poisson(25, (n, 30)).T:
            cost += (level < s) * (32 + 3 * (S - level))
            level = np.where(level < s, S, level) - demand
            cost += np.maximum(level, -5 * level)
        return cost / 30

    return rs.System.from_sampler(draw, name=f"{s}, {S}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "samples"), [(NSGS, 590), (ClarkYang, 880), (NelsonMatejcik, 337)]
)
def test_mean_samples_on_the_inventory_problem(procedure, samples):
    systems = [inventory(*policy) for policy in INVENTORY_COSTS]
    runs = [quietly(systems, procedure(delta=1), goal="min", seed=seed) for seed in range(80)]
    used = [run.cost.samples for run in runs]
    assert abs(np.mean(used) - samples) < 3 * stats.sem(used)
    assert used == [run.counts.sum() for run in runs]  # fixed stages waste nothing
    assert np.mean([run.best == "20, 80" for run in runs]) > 0.9


@pytest.mark.slow
@given(seed=st.integers(0, 10_000), k=st.integers(2, 6), n0=st.integers(5, 12))
def test_second_stages_are_the_literal_ones(seed, k, n0):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(k, 3000)) * rng.uniform(0.2, 1.5, (k, 1)) + 5 * rng.normal(size=3000)
    y = rows[:, :n0]
    t = stats.t.ppf(1 - 0.05 / (k - 1), n0 - 1)
    size = max((t * (a - b).std(ddof=1) / 0.7) ** 2 for a in y for b in y)
    result = quietly(recorded(rows), ClarkYang(0.7, n0=n0), goal="max")
    assert result.counts.tolist() == [max(n0, math.ceil(size))] * k

    dof = (k - 1) * (n0 - 1)
    variance = 2 * ((y - y.mean(axis=0) - y.mean(axis=1)[:, None] + y.mean()) ** 2).sum() / dof
    size = rs.constants.dunnett(k, dof, 0.95) ** 2 * variance / 0.7**2
    result = quietly(recorded(rows), NelsonMatejcik(0.7, n0=n0), goal="max")
    assert result.counts.tolist() == [max(n0, math.ceil(size))] * k


@given(seed=st.integers(0, 10_000), delta=st.sampled_from([0.5, 3.0]))
def test_dudewicz_dalal_is_the_literal_one(seed, delta):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(3, 2000)) * [[1], [0.3], [2]] - 4
    h, counts, weighted = rs.constants.dudewicz_dalal(3, 9, 0.95), [], []
    for row in rows:
        ideal = (h * row[:10].std(ddof=1) / delta) ** 2
        n = max(11, math.ceil(ideal))
        w = 10 / n * (1 + math.sqrt(1 - n / 10 * (1 - (n - 10) / ideal)))
        counts.append(n)
        weighted.append(w * row[:10].mean() + (1 - w) * row[10:n].mean())
    result = quietly(recorded(rows), DudewiczDalal(delta), goal="max")
    assert (result.best_index, result.counts.tolist()) == (np.argmax(weighted), counts)
    lead = np.diff(np.sort(weighted))[-1]
    assert result.intervals[result.best_index] == pytest.approx(
        [min(lead - delta, 0), lead + delta]
    )


def test_dudewicz_dalal_copes_with_constant_output():
    result = quietly(recorded([[0.1] * 20, [0.3] * 20]), DudewiczDalal(1), goal="max")
    assert result.intervals[1] == pytest.approx([-0.8, 1.2])
    assert not result.guaranteed


def test_nelson_matejcik_warns_when_sphericity_clearly_fails():
    systems = [normal(f"system {i}", 0, sd) for i, sd in enumerate([0.1] * 6 + [3, 3])]
    with pytest.warns(rs.RandsWarning, match='"system 6" and "system 7" has .* ClarkYang'):
        result = rs.select(systems, NelsonMatejcik(1, n0=100), goal="max", seed=1, crn=False)
    assert not result.guaranteed


@pytest.mark.slow
def test_nelson_matejcik_seldom_warns_under_sphericity():
    systems = [normal(f"system {i}", 0, 1) for i in range(6)]
    procedure = NelsonMatejcik(delta=5)
    runs = [quietly(systems, procedure, goal="max", seed=s, crn=False) for s in range(200)]
    assert sum(not run.guaranteed for run in runs) <= 6  # 2 are expected, at most
