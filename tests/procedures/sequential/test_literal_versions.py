"""KN, MSS and Rinott against the papers' steps, taken one observation at a time."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from selection_checks import quietly

import rands_simpy as rs

LENGTH = 30_000


class Tally:
    """Hands out a table's values, and counts samples and switches."""

    def __init__(self, table):
        self.table, self.counts, self.switches, self.last = table, [0] * len(table), 0, None

    def take(self, i, n=1):
        if n > 0:
            self.switches += i != self.last
            self.last = i
            self.counts[i] += n
        return self.table[i, self.counts[i] - n : self.counts[i]]


def paired_variances(first):
    return np.array([[np.var(u - v, ddof=1) for v in first] for u in first])


def literal_kn(x, delta, alpha, n0):
    k = len(x.table)
    first = np.array([x.take(i, n0) for i in range(k)])
    eta = ((2 * alpha / (k - 1)) ** (-2 / (n0 - 1)) - 1) / 2
    h2, s2 = 2 * eta * (n0 - 1), paired_variances(first)
    alive, r = list(range(k)), n0
    while True:
        mean = x.table[:, :r].mean(axis=1)
        w = np.maximum(0, delta / (2 * r) * (h2 * s2 / delta**2 - r))
        alive = [i for i in alive if all(mean[i] >= mean[j] - w[i, j] for j in alive)]
        if len(alive) == 1:
            return alive[0]
        for i in alive:
            x.take(i)
        r += 1


def literal_mss(x, delta, alpha, n0, bound, crn):
    k = len(x.table)
    first = np.array([x.take(i, n0) for i in range(k)])
    lam = delta / 2 if bound == "fabian" else delta / 4
    beta = alpha / (k - 1) if crn else 1 - (1 - alpha) ** (1 / (k - 1))
    beta *= 2 if bound == "fabian" else 1
    a = (n0 - 1) * paired_variances(first) / (4 * (delta - lam)) * (beta ** (-2 / (n0 - 1)) - 1)
    total = first.sum(axis=1)
    alive = [i for i in range(k) if all(total[i] - total >= np.minimum(0, n0 * lam - a[i]))]
    b, *rest = sorted(alive, key=lambda i: -total[i])
    fresh = True
    while rest:
        if fresh:
            n_b = max(1, *(math.ceil(a[b, j] / lam) - n0 for j in rest))
            x.take(b, n0 + n_b - x.counts[b])
        s, r, fresh = rest.pop(0), 0, False
        while True:
            x.take(s)
            r += 1
            ours = x.table[b, n0 : n0 + r if crn else x.counts[b]].mean()
            z = total[b] - total[s] + r * (ours - x.table[s, n0 : n0 + r].mean())
            w = max(0, a[b, s] - lam * (n0 + r))
            if z >= w:
                break
            if z <= -w:
                b, fresh = s, True
                break
    return b


def literal_rinott(x, delta, alpha, n0):
    k = len(x.table)
    first = [x.take(i, n0) for i in range(k)]
    h = rs.constants.rinott(k, n0 - 1, 1 - alpha)
    for i in range(k):
        x.take(i, max(0, math.ceil(h**2 * first[i].var(ddof=1) / delta**2) - n0))
    return int(np.argmax([x.table[i, : x.counts[i]].mean() for i in range(k)]))


@st.composite
def problems(draw):
    """Unequal variances, negative means, and some noise in common."""
    rng, k = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(2, 9))
    sd = rng.uniform(0.1, 3, (k, 1))
    table = rng.normal(-7, 1, (k, 1)) + sd * rng.normal(size=(k, LENGTH)) + rng.normal(size=LENGTH)
    return table, draw(st.sampled_from(["min", "max"])), draw(st.sampled_from([6, 10, 25]))


def compare(problem, kind, literal, crn=False, **options):
    table, goal, n0 = problem
    systems = [rs.System.from_data(row, name=str(i)) for i, row in enumerate(table)]
    result = quietly(systems, kind(0.8, 0.1, n0, **options), goal=goal, crn=crn)
    x = Tally(table if goal == "max" else -table)
    extra = (options["bound"], crn) if options else ()
    assert result.best_index == literal(x, 0.8, 0.1, n0, *extra)
    assert result.counts.tolist() == x.counts
    assert result.textbook_cost.switches == x.switches
    assert result.means == pytest.approx(
        [row[:n].mean() for row, n in zip(table, x.counts, strict=True)]
    )
    return result


@pytest.mark.slow
@given(problems())
def test_kn(problem):
    compare(problem, rs.KN, literal_kn)


@pytest.mark.slow
@given(problems(), st.sampled_from(["fabian", "paulson"]), st.booleans())
def test_mss(problem, bound, crn):
    result = compare(problem, rs.MSS, literal_mss, crn, bound=bound)
    assert result.textbook_cost.switches <= 2 * len(result.names)


@pytest.mark.slow
@given(problems())
def test_rinott_and_its_intervals(problem):
    result = compare(problem, rs.Rinott, literal_rinott)
    best_of = min if result.goal == "min" else max
    for i, interval in enumerate(result.intervals):
        gap = result.means[i] - best_of(np.delete(result.means, i))
        assert interval == pytest.approx([min(gap - 0.8, 0), max(gap + 0.8, 0)])


@pytest.mark.slow
def test_kn_with_hundreds_of_systems():
    rng = np.random.default_rng(1)
    table = rng.normal(0, 1, (400, 1)) + rng.uniform(0.1, 1.2, (400, 1)) * rng.normal(
        size=(400, 2000)
    )
    compare((table, "max", 10), rs.KN, literal_kn)


@pytest.mark.parametrize(
    ("k", "n0", "confidence", "h"),
    [
        (2, 2, 0.95, 12.628),
        (2, 10, 0.95, 2.614),
        (5, 10, 0.95, 3.693),
        (5, 10, 0.975, 4.225),
        (10, 10, 0.95, 4.290),
        (6, 20, 0.95, 3.524),
        (100, 20, 0.95, 5.184),
        (10_000, 10, 0.95, 9.725),
    ],
)
def test_rinotts_constant(k, n0, confidence, h):
    assert rs.constants.rinott(k, n0 - 1, confidence) == pytest.approx(h, abs=1.5e-3)


def test_rinotts_constant_in_its_closed_forms():
    # One degree of freedom: the difference of two Cauchy variables. Many: k - 1 normal tails.
    assert rs.constants.rinott(2, 1, 0.99) == pytest.approx(2 * stats.cauchy.ppf(0.99), rel=1e-4)
    limit = math.sqrt(2) * stats.norm.ppf(0.9 ** (1 / 6))
    assert rs.constants.rinott(7, 100_000, 0.9) == pytest.approx(limit, rel=1e-4)


@pytest.mark.slow
def test_mss_keeps_its_guarantee_under_strong_common_numbers():
    # The published statistic selects correctly about one time in three here.
    systems = rs.models.normal_systems(rs.models.slippage(5, 0.03), correlation=0.99)
    runs = [quietly(systems, rs.MSS(0.03), goal="max", crn=True, seed=s) for s in range(200)]
    assert np.mean([run.best_index == 4 for run in runs]) > 0.95 - 2 * math.sqrt(0.95 * 0.05 / 200)
