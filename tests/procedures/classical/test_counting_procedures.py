"""The multinomial and Bernoulli procedures."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.procedures.classical import multinomial_exact as exact
from rands_simpy.procedures.classical.bernoulli import sobel_huyett
from rands_simpy.testing import Conformance


class TestTruncated(Conformance):
    procedure = p.Multinomial(3)


class TestOpen(Conformance):
    procedure = p.Multinomial(3, method="open")


class TestBEM(Conformance):
    procedure = p.Multinomial(3, method="single-stage")


class TestAVC(Conformance):
    procedure = p.AVC(3)
    guaranteed = False


class TestSobelHuyett(Conformance):
    procedure = p.SobelHuyett(0.2)
    shifts = False

    def systems(self, k, best, goal, gap=4.0, offset=0.0):
        lead = 0.1 * gap * (1 if goal == "max" else -1)
        return [
            rs.System.from_sampler(
                lambda rng, n, i=i: 1.0 * (rng.random(n) < 0.5 + lead * (i == best)), name=str(i)
            )
            for i in range(k)
        ]


class TestBernoulliPaulson(TestSobelHuyett):
    procedure = p.Bernoulli(2)


class TestBernoulliBKS(TestSobelHuyett):
    procedure = p.Bernoulli(2, method="open")


def select(rows, procedure, goal="max", **options):
    systems = [rs.System.from_data(row, name=f"C{i + 1}") for i, row in enumerate(rows)]
    return quietly(systems, procedure, goal=goal, **options)


@pytest.mark.parametrize(
    ("winners", "best", "trials"),
    [([1, 1], "C2", 2), ([1, 0, 1, 0, 0], "C1", 5)],
    ids=["example 6", "example 7"],
)
def test_goldsman_and_swains_examples(winners, best, trials):
    result = select(np.eye(3)[:, [*winners, 2, 2, 2]], p.Multinomial(3, alpha=0.25))
    assert (result.best, result.counts.tolist(), result.guaranteed) == (best, [trials] * 3, True)


# (alpha, theta): for k = 2 to 5, BEM's size, the truncation and the expected trials.
SIZES = {
    (0.25, 3): [(1, 1, 1.00), (5, 5, 3.24), (8, 9, 4.91), (11, 12, 7.44)],
    (0.25, 2): [(5, 5, 3.09), (12, 13, 7.97), (20, 24, 13.78), (29, 34, 19.77)],
    (0.10, 3): [(7, None, 3.20), (11, 12, 6.97), (16, 19, 9.84), (21, 24, 13.11)],
    (0.10, 2): [(15, 15, 8.90), (29, 34, 17.17), (43, 53, 25.71), (58, 71, 35.19)],
    (0.05, 3): [(9, 11, 5.25), (17, 20, 8.90), (23, 26, 12.97), (29, 34, 16.51)],
    (0.05, 2): [(23, 27, 13.09), (42, 52, 23.03), (61, 74, 33.82), (80, 98, 45.04)],
}


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "theta"), SIZES)
def test_multinomial_sizes(alpha, theta):
    for k, (n, cap, expected) in enumerate(SIZES[alpha, theta], 2):
        assert p.Multinomial(theta, alpha, method="single-stage").performance(k).most_trials == n
        truncated = p.Multinomial(theta, alpha).performance(k)
        assert truncated.most_trials == cap
        assert truncated.expected_trials == pytest.approx(expected, abs=0.0051)


@pytest.mark.parametrize(
    ("k", "theta", "alpha", "pcs"),
    [
        (3, 3, 0.25, 0.7574),
        (3, 2, 0.25, 0.7512),
        (2, 2, 0.1, 0.9033),
        (3, 2, 0.1, 0.9016),
        (4, 2, 0.05, 0.9500),
    ],
)
def test_exact_pcs_of_the_truncated_rule(k, theta, alpha, pcs):
    assert p.Multinomial(theta, alpha).performance(k).pcs == pytest.approx(pcs, abs=5e-5)


def test_the_open_rule_for_two_is_the_gamblers_ruin():
    # It stops at a lead of 5, the first with 2^-lead <= 1/19.
    performance = p.Multinomial(2, method="open").performance(2)
    assert performance == pytest.approx((None, 32 / 33, 15 * 31 / 33))


def test_bems_pcs_either_side_of_its_size():
    found = [exact.single_stage_pcs(3, 1.4, n) for n in (184, 185)]
    assert found == pytest.approx([0.94977, 0.95032], abs=5e-6)


@settings(max_examples=15)
@given(k=st.integers(2, 4), n=st.integers(1, 9), theta=st.floats(1.01, 30))
def test_bems_pcs_is_the_sum_over_all_counts(k, n, theta):
    counts = np.array([c for c in itertools.product(range(n + 1), repeat=k) if sum(c) == n])
    top = counts == counts.max(axis=1, keepdims=True)
    chances = stats.multinomial.pmf(counts, n, np.array([theta] + [1] * (k - 1)) / (theta + k - 1))
    assert exact.single_stage_pcs(k, theta, n) == pytest.approx(chances @ (top[:, 0] / top.sum(1)))


def test_a_simulated_truncation_is_near_the_exact_one_and_not_under_it(monkeypatch):
    monkeypatch.setattr(exact, "_MOST_WORK", 0)
    assert 34 <= exact.truncation.__wrapped__(3, 2, 0.1) <= 35


@pytest.mark.slow
@pytest.mark.parametrize("method", ["truncated", "single-stage"])
def test_ties_are_broken_fairly_wherever_the_best_stands(method):
    procedure = p.Multinomial(3, alpha=0.25, method=method)
    pcs, trials = np.zeros(3), np.zeros(3)
    for winners in itertools.product(range(3), repeat=5):
        result = select(np.eye(3)[:, winners], procedure)
        chances = 3.0 ** np.bincount(winners, minlength=3) / 5**5  # with each as the best
        pcs[result.best_index] += chances[result.best_index]
        trials += chances * result.counts[0]
    promised = procedure.performance(3)
    assert pcs == pytest.approx(promised.pcs)
    assert trials == pytest.approx(promised.expected_trials)


@pytest.mark.parametrize("method", ["truncated", "open", "single-stage"])
def test_drawn_rounds_are_not_trials(method):
    rows = np.random.default_rng(3).normal(size=(3, 500))
    with_draws = np.ones((3, 1000))
    with_draws[:, 1::2] = rows
    plain, drawn = (select(x, p.Multinomial(2, method=method)) for x in (rows, with_draws))
    assert (drawn.best, drawn.counts[0], drawn.guaranteed) == (
        plain.best,
        2 * plain.counts[0],
        True,
    )


def test_copies_of_the_best_do_not_pass_a_worse_system_off_as_guaranteed():
    good, poor = np.random.default_rng(0).normal([[1], [0]], 1, (2, 500))
    result = select([good, good, poor], p.Multinomial(2))
    assert not result.guaranteed
    assert "shared" in result.guarantee


@pytest.mark.parametrize("seed", range(5))
def test_avc_counts_every_combination(seed):
    rows = np.random.default_rng(seed).integers(0, 6, (3, 5)).astype(float)
    wins = np.zeros(3)
    for values in itertools.product(*rows):
        wins[np.argmax(values)] += values.count(max(values)) == 1
    result = select(rows, p.AVC(3, alpha=0.25))
    assert wins[result.best_index] == wins.max()
    assert f"{wins.max() / 125:.1%}" in result.guarantee


def test_avc_prefers_a_shared_first_place_to_none():
    result = select(np.repeat([[0], [1], [1]], 50, axis=1), p.AVC(2))
    assert (result.best, result.tied) == ("C2", ("C3",))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "delta", "sizes"),
    [
        (0.10, 0.1, [82, 124, 150, 169, 222]),
        (0.10, 0.2, [21, 31, 38, 42, 55]),
        (0.05, 0.1, [135, 183, 212, 233, 291]),
        (0.05, 0.2, [34, 46, 53, 58, 72]),
    ],
)
def test_sobel_huyett_sizes(alpha, delta, sizes):
    assert [sobel_huyett(k, delta, alpha) for k in (2, 3, 4, 5, 10)] == sizes


def test_sobel_huyett_keeps_its_promise_in_either_place_although_ties_are_common():
    procedure, n = p.SobelHuyett(0.5, alpha=0.13), 3
    records = np.array(list(itertools.product([0.0, 1.0], repeat=2 * n))).reshape(-1, 2, n)
    assert sobel_huyett(2, 0.5, 0.13) == n
    chosen = np.array([select(rows, procedure).best_index for rows in records])
    for best, chance in itertools.product((0, 1), np.linspace(0.5, 1, 11)):
        chances = np.where(np.arange(2) == best, chance, chance - 0.5)[:, None]
        weights = np.where(records, chances, 1 - chances).prod(axis=(1, 2))
        assert weights @ (chosen == best) >= 0.87


def textbook_paulson(rows, theta, alpha):
    k = len(rows)
    alive, terms, counts = list(range(k)), np.zeros((k, k)), [0] * k
    for m in itertools.count(1):
        sums = rows[:, :m].sum(axis=1)
        for i in alive:
            counts[i] = m
            for j in set(alive) - {i}:
                terms[i, j] = theta ** (sums[j] - sums[i])
        left = [i for i in alive if terms[i].sum() < (k - 1) / alpha]
        if len(left) <= 1:
            return (left or [max(alive, key=sums.__getitem__)])[0], counts
        alive = left
    raise AssertionError


@settings(max_examples=25)
@given(seed=st.integers(0, 10_000), k=st.integers(2, 7), goal=st.sampled_from(["min", "max"]))
def test_the_bernoulli_rules_match_their_textbook_loops(seed, k, goal):
    rows = 1.0 * (np.random.default_rng(seed).random((k, 3000)) < 0.4)
    good = rows if goal == "max" else 1 - rows
    result = select(rows, p.Bernoulli(2), goal)
    assert (result.best_index, result.counts.tolist()) == textbook_paulson(good, 2, 0.05)
    sums = good.cumsum(axis=1)
    last = ((2 ** (sums - sums.max(axis=0))).sum(axis=0) - 1 <= 1 / 19).argmax()
    result = select(rows, p.Bernoulli(2, method="open"), goal)
    assert (result.best_index, *set(result.counts)) == (sums[:, last].argmax(), last + 1)


@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize("procedure", [p.SobelHuyett(0.2), p.Bernoulli(2)])
@pytest.mark.parametrize("value", [0.5, -1, 2])
def test_values_other_than_0_and_1_are_refused(procedure, goal, value):
    with pytest.raises(ValueError, match=f'"C2" gave the observation {value}, but.*0 or 1'):
        select([[0, 1] * 50, [1, value] * 50], procedure, goal)


def test_a_bad_value_that_is_never_used_does_no_harm():
    assert select([[1] * 20, [0] * 10 + [7] * 10], p.Bernoulli(2)).best == "C1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: p.Multinomial(1), "theta must be above 1"),
        (lambda: p.Multinomial(2, method="bem"), '"single-stage"'),
        (lambda: p.Bernoulli(math.inf), "theta must be a finite number"),
        (lambda: p.SobelHuyett(5), "delta must lie strictly between 0 and 1"),
        (lambda: p.Multinomial(2, alpha=0.9).performance(3), "blind guess"),
        (lambda: p.Multinomial(1.001, method="single-stage").performance(2), "Raise theta"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
