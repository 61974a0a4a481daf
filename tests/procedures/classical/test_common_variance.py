import math

import numpy as np
import pytest
from scipy import stats
from selection_checks import normal, quietly

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.procedures.classical.bks import exponential_truncation, normal_truncation
from rands_simpy.procedures.classical.common_variance import gupta_kim, tamhane_bechhofer
from rands_simpy.testing import Conformance


class Common(Conformance):
    unequal_variances = False


def conforming(procedure):
    return type("Conforming", (Common,), {"procedure": procedure})


TestBechhofer = conforming(p.Bechhofer(1, sigma=1))
TestBechhoferDunnettSobel = conforming(p.Bechhofer(1))
TestGupta = conforming(p.Gupta())
TestTamhaneBechhofer = conforming(p.TamhaneBechhofer(1, sigma=1))
TestGuptaKim = conforming(p.GuptaKim(1))
TestBKS = conforming(p.BKS(1, sigma=1))
TestTruncatedBKS = conforming(p.BKS(1, sigma=1, truncated=True))
TestPaulson = conforming(p.Paulson(1))
TestHartmann = conforming(p.Hartmann(1, sigma=1))


class TestExponential(Conformance):
    procedure = p.Exponential(0.5, alpha=0.01)
    shifts = False

    def systems(self, k, best, goal, gap=4.0, offset=0.0):
        step = 0.22 * gap * (1 if goal == "max" else -1)
        return exponentials([1 / (1 - step * (i == best)) for i in range(k)])


class TestTruncatedExponential(TestExponential):
    procedure = p.Exponential(0.5, alpha=0.01, least_mean=1)
    sizes = (3,)


def exponentials(means):
    return [
        rs.System.from_sampler(lambda rng, n, m=m: rng.exponential(m, n), name=f"system {i}")
        for i, m in enumerate(means)
    ]


def recorded(rows):
    return [rs.System.from_data(row, name=f"system {i}") for i, row in enumerate(rows)]


def slippage(seed, k=10, n=400):
    rows = np.random.default_rng(seed).normal(size=(k, n))
    rows[-1] += 0.5
    return rows


def select(rows, procedure):
    return quietly(recorded(rows), procedure, goal="max")


def test_bechhofers_size_for_benson_goldsman_and_pritchetts_example():
    # They print 262, but their formula, with Z = 2.2338, gives 240.
    result = select(slippage(0, k=6) * 1.5, p.Bechhofer(0.306, sigma=1.5))
    assert result.counts.tolist() == [240] * 6
    assert result.intervals.shape == (6, 2)


def test_bechhofer_dunnett_sobel_sizes_by_the_pooled_variance():
    rows = slippage(1)
    n = math.ceil(3.473**2 * rows[:, :10].var(axis=1, ddof=1).mean() / 0.25)
    assert select(rows, p.Bechhofer(0.5)).counts.tolist() == [n] * 10


@pytest.mark.parametrize("sigma", [None, 1])
def test_guptas_subset_of_two_is_a_one_sided_test(sigma):
    rows = slippage(2, k=2, n=10)
    rows -= rows.mean(axis=1, keepdims=True)
    s = math.sqrt(rows.var(axis=1, ddof=1).mean())
    edge = (stats.norm.ppf(0.95) if sigma else stats.t.ppf(0.95, 18) * s) * math.sqrt(2 / 10)
    for share, kept in ((0.999, 2), (1.001, 1)):
        moved = rows + np.array([[0], [share * edge]])
        assert len(select(moved, p.Gupta(sigma=sigma)).kept) == kept


@pytest.mark.parametrize(
    ("k", "confidence", "expected"),
    [
        (5, 0.95, (2.320, 2.291, 1.392)),
        (10, 0.90, (2.132, 2.541, 1.369)),
        (10, 0.95, (2.505, 2.771, 1.350)),
    ],
)
def test_tamhane_bechhofer_constants(k, confidence, expected):
    assert tamhane_bechhofer(k, confidence) == pytest.approx(expected, abs=2e-3)


def test_gupta_kim_constants():
    assert [gupta_kim(10, dof, 0.95) for dof in (90, 240)] == pytest.approx(
        [3.867, 3.820], abs=1e-3
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_screening_procedures_follow_their_rules(seed):
    rows = slippage(seed)
    s = math.sqrt(rows[:, :10].var(axis=1, ddof=1).mean())
    g = gupta_kim(10, 90, 0.95)
    for procedure, n1, yardstick, n in [
        (p.TamhaneBechhofer(0.5, sigma=1), 26, 1.350 / 2.505 * 0.5, 26 + 31),
        (p.GuptaKim(0.5), 10, g * s / math.sqrt(10) - 0.5, math.ceil((g * s / 0.5) ** 2)),
    ]:
        means = rows[:, :n1].mean(axis=1)
        kept = means >= means.max() - yardstick
        result = select(rows, procedure)
        assert result.counts.tolist() == np.where(kept & (kept.sum() > 1), n, n1).tolist()
        assert result.best_index == np.where(kept, rows[:, :n].mean(axis=1), -np.inf).argmax()


@pytest.mark.parametrize(
    ("procedure", "height"),
    [
        (p.Paulson(0.5, sigma=1, slope=0.5), math.log(180) / 0.25),
        (p.Paulson(0.5, sigma=1), math.log(180) / 0.375),
        (p.Paulson(0.5), 90 * (180 ** (2 / 90) - 1) / 0.75),
        (p.Hartmann(0.5, sigma=1, slope=0.5), 17.908),
        (p.Hartmann(0.5, sigma=1), 13.530),
        (p.Hartmann(0.5, slope=0.5), 0.10461 * 90 / 0.5),
        (p.Hartmann(0.5), 0.07934 * 90 / 0.5),
    ],
)
def test_elimination_matches_the_textbook_loop(procedure, height):
    for seed in range(3):
        rows = slippage(seed)
        a = height * (1 if procedure.sigma else rows[:, :10].var(axis=1, ddof=1).mean())
        alive, counts, m = np.ones(10, bool), np.zeros(10, int), procedure.n0 or 1
        while alive.sum() > 1:
            counts[alive], sums = m, rows[:, :m].sum(axis=1)
            alive &= sums >= sums[alive].max() - max(a - m * procedure.slope * 0.5, 0)
            m += 1
        result = select(rows, procedure)
        assert (result.best_index, result.counts.tolist()) == (alive.argmax(), counts.tolist())
        assert result._triangles[0, 0] == pytest.approx(a, rel=1e-4)


def textbook_bks(rows, scale, cap=None, stride=1):
    for m in range(stride, rows.shape[1], stride):
        sums = rows[:, :m].sum(axis=1)
        if np.exp(-scale * (sums.max() - sums)).sum() - 1 <= 0.05 / 0.95 or m == cap:
            return sums.argmax(), m
    raise AssertionError("too few observations")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_bks_matches_the_textbook_loop(seed):
    rows = np.random.default_rng(seed).normal(0, 2, (5, 9000))
    lives = np.random.default_rng(seed).exponential(1, (5, 3000))
    fine = normal_truncation(5, 0.1, 0.05)
    for data, goal, procedure, expected in [
        (rows, "max", p.BKS(1, sigma=2), textbook_bks(rows, 1 / 4)),
        (
            rows,
            "min",
            p.BKS(1, sigma=2, truncated=True),
            textbook_bks(-rows, 1 / 4, normal_truncation(5, 0.5, 0.05)[1]),
        ),
        (rows, "max", p.BKS(0.2, sigma=2, truncated=True), textbook_bks(rows, 0.05, *fine[::-1])),
        (lives, "max", p.Exponential(0.3), textbook_bks(lives, 0.3)),
        (lives, "min", p.Exponential(0.3), textbook_bks(-lives, 0.3)),
    ]:
        result = quietly(recorded(data), procedure, goal=goal)
        assert (result.best_index, *set(result.counts)) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("k", "effect", "alpha", "cap"),
    [(3, 0.2, 0.25, 67), (3, 0.5, 0.1, 23), (4, 0.5, 0.1, 28), (5, 0.5, 0.05, 44)],
)
def test_truncation_is_at_most_a_round_past_an_independent_estimate(k, effect, alpha, cap):
    assert normal_truncation(k, effect, alpha) in [(1, cap), (1, cap + 1)]


@pytest.mark.slow
@pytest.mark.parametrize(("goal", "sign"), [("max", 1), ("min", -1)])
def test_truncated_exponential_spends_its_surplus_and_no_more(goal, sign):
    _, cap = exponential_truncation(3, 0.5, 0.1, goal)
    means = 1 / np.array([1, 1 + sign * 0.5, 1 + sign * 0.5])
    sums = sign * np.random.default_rng(5).exponential(means, (20_000, cap, 3)).cumsum(axis=1)
    stops = np.exp(0.5 * (sums - sums.max(axis=2, keepdims=True))).sum(axis=2) <= 1 / 0.9
    stops[:, -1] = True
    pcs = np.mean(sums[np.arange(20_000), stops.argmax(axis=1)].argmax(axis=1) == 0)
    assert 0.9 - 0.006 < pcs < 0.9 + 0.012  # the standard error is 0.002


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (p.Bechhofer(1), "needs equal variances"),
        (p.Gupta(), "needs equal variances"),
        (p.GuptaKim(1), "needs equal variances"),
        (p.Hartmann(1), "needs equal variances"),
        (p.Bechhofer(0.5, sigma=1), 'deviation of "wide" is about'),
        (p.TamhaneBechhofer(0.5, sigma=1), '"wide"'),
        (p.BKS(0.1, sigma=1), '"wide"'),
        (p.Paulson(0.2, sigma=1), '"wide"'),
    ],
)
def test_a_contradicted_variance_takes_the_guarantee_away(procedure, message):
    systems = [normal("a", 0, 1), normal("b", 0, 1), normal("wide", 0, 6)]
    with pytest.warns(rs.RandsWarning, match=message):
        assert not rs.select(systems, procedure, goal="max", seed=1).guaranteed


def test_too_large_a_sigma_is_only_wasteful():
    systems = [normal("a", 0, 1), normal("b", 1, 1)]
    with pytest.warns(rs.RandsWarning, match="wasted"):
        assert rs.select(systems, p.Bechhofer(1, sigma=4), goal="max", seed=1).guaranteed


def test_exponential_objects_to_other_output():
    with pytest.raises(ValueError, match=r'"a" gave the observation -.*never negative'):
        rs.select([normal("a", -9, 1), normal("b", 9, 1)], p.Exponential(1), goal="min")
    with pytest.warns(rs.RandsWarning, match="vary less"):
        systems = [normal("a", 9, 1), normal("b", 10, 1)]
        assert not rs.select(systems, p.Exponential(0.1), goal="max", seed=1).guaranteed
    with pytest.raises(ValueError, match="least_mean must be below 1 / rate_gap"):
        rs.select(exponentials([1, 2]), p.Exponential(1, least_mean=2), goal="min")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: p.Bechhofer(1, n0=20, sigma=1), "n0 must be left out"),
        (lambda: p.BKS(1, sigma=0), "sigma must be positive"),
        (lambda: p.BKS(1, sigma=1, truncated="no"), "truncated must be True or False"),
        (lambda: p.Gupta(n0=1), "n0 must be a whole number of at least 2"),
        (lambda: p.Hartmann(1, slope=0.3), "slope must be 0.25 or 0.5"),
        (lambda: p.Paulson(1, slope=1), "slope must lie"),
        (lambda: p.Exponential(-1), "rate_gap must be positive"),
        (lambda: normal_truncation(5000, 0.2, 0.05), "Use the open rule"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
