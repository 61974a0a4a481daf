import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from selection_checks import normal, quietly

import rands_simpy as rs
from rands_simpy.procedures import OCBA, ChickInoue, EqualAllocation, KnowledgeGradient
from rands_simpy.testing import Conformance


class TestEqualAllocation(Conformance):
    procedure = EqualAllocation(budget=150)
    guaranteed = False


class TestOCBA(TestEqualAllocation):
    procedure = OCBA(budget=150)


class TestChickInoue(TestEqualAllocation):
    procedure = ChickInoue(budget=150)


class TestChickInoueZeroOne(TestEqualAllocation):
    procedure = ChickInoue(budget=150, loss="0-1", step=25)


class TestKnowledgeGradient(TestEqualAllocation):
    procedure = KnowledgeGradient(budget=90)


ADAPTIVE = [OCBA, ChickInoue, lambda n: ChickInoue(n, loss="0-1"), KnowledgeGradient]


def recorded(rows):
    return [rs.System.from_data(row, name=f"system {i}") for i, row in enumerate(rows)]


def summary(rows, n):
    used = [row[:count] for row, count in zip(rows, n, strict=True)]
    return np.array([x.mean() for x in used]), np.array([x.var(ddof=1) for x in used])


def literal_weights(rule, m, s2, n, active):
    b, w = m.argmax(), np.zeros(len(m))
    rivals = [i for i in range(len(m)) if i != b]
    for i in rivals:
        gap, pair = m[b] - m[i], [j for j in (i, b) if j in active]
        if rule == "ocba":
            w[i] = s2[i] / gap**2
        elif pair:
            precision = 1 / sum(s2[j] / n[j] for j in pair)
            f = precision**-2 / sum((s2[j] / n[j]) ** 2 / (n[j] - 1) for j in pair)
            z = gap * precision**0.5
            factor = precision**0.5 * (f + z**2) / (f - 1) if rule == "linear" else precision * gap
            w[i] = factor * stats.t.pdf(z, f)
    if rule == "ocba":
        w[b] = np.sqrt(s2[b] * sum(w[i] ** 2 / s2[i] for i in rivals))
        return w
    w[b] = w.sum()
    return np.sqrt(s2 * w)


@pytest.mark.slow
@settings(max_examples=15)
@given(seed=st.integers(0, 10_000), k=st.integers(2, 5))
@pytest.mark.parametrize("rule", ["ocba", "linear", "0-1"])
def test_rounds_are_the_literal_ones(rule, seed, k):
    rng = np.random.default_rng(seed)
    rows = rng.normal(rng.normal(-3, 0.5, (k, 1)), rng.uniform(0.5, 2, (k, 1)), (k, 120))
    n = np.full(k, 5)
    while n.sum() < 113:
        step, active = min(20, 113 - n.sum()), list(range(k))
        while True:
            w = literal_weights(rule, *summary(rows, n), n, active)[active]
            extra = (step + n[active].sum()) * w / w.sum() - n[active]
            if extra.min() >= 0:
                break
            active = [i for i, more in zip(active, extra, strict=True) if more >= 0]
        whole = np.floor(extra).astype(int)
        for _ in range(step - whole.sum()):
            whole[(extra - whole).argmax()] += 1
        n[active] += whole
    options = {"budget": 113, "n0": 5, "step": 20}
    procedure = OCBA(**options) if rule == "ocba" else ChickInoue(**options, loss=rule)
    result = quietly(recorded(rows), procedure, goal="max")
    assert result.counts.tolist() == n.tolist()
    assert result.best_index == summary(rows, n)[0].argmax()


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000), k=st.integers(2, 5))
def test_the_knowledge_gradient_is_the_literal_one(seed, k):
    rng = np.random.default_rng(seed)
    rows = rng.normal(rng.normal(-3, 0.2, (k, 1)), rng.uniform(1, 2, (k, 1)), (k, 50))
    n = np.full(k, 5)
    while n.sum() < 50:
        m, s2 = summary(rows, n)
        u = s2 / n / np.sqrt(s2 / n + s2)
        z = -np.abs([m[i] - np.delete(m, i).max() for i in range(k)]) / u
        n[(u * (z * stats.norm.cdf(z) + stats.norm.pdf(z))).argmax()] += 1
    result = quietly(recorded(rows), KnowledgeGradient(50, n0=5), goal="max")
    assert result.counts.tolist() == n.tolist()


def test_ocba_tends_to_its_asymptotic_shares():
    means, sds = np.array([0.0, -1, -2, -1.5]), np.array([1.0, 2, 3, 1])
    systems = [normal(f"system {i}", means[i], sds[i]) for i in range(4)]
    shares = literal_weights("ocba", means, sds**2, None, [])
    result = rs.select(systems, OCBA(200_000), goal="max", seed=1)
    assert result.counts / 200_000 == pytest.approx(shares / shares.sum(), abs=0.015)


@pytest.mark.parametrize("make", ADAPTIVE)
@pytest.mark.parametrize(
    ("gap", "sds"),
    [(1, (1, 2, 1)), (1e12, (1, 1, 1)), (1, (0, 0, 0)), (0, (0, 0, 0)), (1, (0, 0, 1))],
)
def test_exactly_the_budget_is_spent_whatever_the_output(make, gap, sds):
    systems = [normal(f"system {i}", 0.1 + gap * i, sd) for i, sd in enumerate(sds)]
    result = quietly(systems, make(77), goal="max", seed=1, switch_cost=1000)
    assert result.cost.samples == result.counts.sum() == 77
    assert 0.5 < result.estimated_pcs <= 1


def test_the_estimated_pcs_is_the_posterior_probability():
    rng = np.random.default_rng(4)
    rows = rng.normal([[0], [0.2], [-0.5], [0.1]], [[1], [0.3], [2], [1]], (4, 6))
    result = quietly(recorded(rows), EqualAllocation(27), goal="min")
    draws = rows.mean(axis=1) + stats.sem(rows, axis=1) * rng.standard_t(5, (400_000, 4))
    share = np.mean(draws.argmin(axis=1) == result.best_index)
    assert result.estimated_pcs == pytest.approx(share, abs=0.003)
    assert result.counts.tolist() == [6] * 4
    assert result.guarantee.startswith("No guarantee")
    assert f"estimated at {100 * result.estimated_pcs:.3g}%" in result.guarantee


@pytest.mark.parametrize("lead", [0.05, 0.21, 0.4])
def test_the_estimated_pcs_against_a_precisely_known_rival(lead):
    noise = np.linspace(-2, 2, 10)
    result = quietly(recorded([lead + noise, 1e-6 * noise]), EqualAllocation(20), goal="max")
    assert result.estimated_pcs == pytest.approx(stats.t.cdf(lead / stats.sem(noise), 9), abs=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: OCBA(29), "budget must be at least 30"),
        (lambda: EqualAllocation(5), "budget must be at least 6"),
        (lambda: OCBA(0.5), "budget must be a whole number"),
        (lambda: KnowledgeGradient(1e12), "budget must be at most"),
        (lambda: OCBA(100, step=0), "step must"),
        (lambda: ChickInoue(100, loss="LL"), '"linear" or "0-1"'),
        (lambda: ChickInoue(100, n0=2), "n0 must be a whole number of at least 3"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        rs.select([normal(name, 0, 1) for name in "abc"], make(), goal="max")
