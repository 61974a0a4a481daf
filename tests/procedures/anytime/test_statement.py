"""What Anytime says of a table, against a literal version that bounds every pair."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rands_simpy.models import lognormal_systems, normal_systems
from selection_checks import quietly, recorded

import rands_simpy as rs

MEANS = np.array([0.0, 0.9, 1.0, -3.0, 0.6])
EQUAL, UNEQUAL = [80] * 5, [40, 120, 80, 14, 200]


def literal_bounds(rows, beta):
    """U[j, i] for every pair, with no guard."""
    U = np.full((len(rows), len(rows)), -np.inf)
    for j, theirs in enumerate(rows):
        for i, ours in enumerate(rows):
            if i != j:
                n = min(len(theirs), len(ours))
                x = theirs[:n] - ours[:n]
                q = (4 * beta**2 * (1 - beta) ** 2 * 3 / (n + 3)) ** (1 / n)
                U[j, i] = x.mean() + math.sqrt((n + 3) * (1 - q) / ((n + 3) * q - 3)) * x.std()
    return U


def table(seed, lengths, correlation=0.0, *, symmetric=True):
    """Noise in pairs of opposite sign has no skew, which leaves the guard nothing to add."""
    rng = np.random.default_rng(seed)
    noise = np.sqrt(1 - correlation) * rng.normal(size=(5, 200))
    noise = (noise + np.sqrt(correlation) * rng.normal(size=200)) * [[1], [2], [1], [0.5], [1]]
    if symmetric:
        noise[:, 1::2] = -noise[:, ::2]
    return [mean + row[:n] for mean, row, n in zip(MEANS, noise, lengths, strict=True)]


def look(rows, goal="max", **options):
    sign = 1 if goal == "max" else -1
    systems = recorded([sign * row for row in rows])
    return quietly(systems, rs.Anytime(**options), goal=goal, seed=1)


@pytest.mark.parametrize("goal", ["max", "min"])
@pytest.mark.parametrize("correlation", [0, 0.9])
@pytest.mark.parametrize("lengths", [EQUAL, UNEQUAL])
def test_the_bound_the_kept_and_the_intervals_are_the_literal_ones(lengths, correlation, goal):
    for seed in range(3):
        rows = table(seed, lengths, correlation)
        result, U = look(rows, goal, alpha=0.1), literal_bounds(rows, 0.1 / 4)
        best = result.best_index
        kept = [j for j in range(5) if j == best or U[j, best] >= 0]
        assert result.counts.tolist() == lengths
        assert result.within == pytest.approx(max(U[:, best].max(), 0))
        assert result.kept == tuple(map(str, kept))
        upper = np.maximum(U[:, best], 0)
        upper[best] = max(np.delete(U[best], best).min(), 0)
        expected = np.column_stack([-np.maximum(U[kept].max(axis=0), 0), upper])
        expected = expected if goal == "max" else -expected[:, ::-1]
        np.testing.assert_allclose(result.intervals, expected, atol=1e-9)
        assert best == 2 or lengths == UNEQUAL


@pytest.mark.parametrize("top", [2, 3, 4])
@pytest.mark.parametrize("lengths", [EQUAL, UNEQUAL])
def test_the_best_few_are_bounded_against_all_the_rest(lengths, top):
    rows = table(top, lengths)
    result, U = look(rows, "min", top=top), literal_bounds(rows, 0.05 / (top * (5 - top)))
    inside = [*map(int, result.top)]
    outside = [j for j in range(5) if j not in inside]
    assert inside == np.argsort(-MEANS)[:top].tolist()
    assert result.within == pytest.approx(max(U[np.ix_(outside, inside)].max(), 0))
    kept = [j for j in range(5) if j in inside or U[j, inside].max() >= 0]
    assert (result.kept, result.intervals) == (tuple(map(str, kept)), None)


@pytest.mark.parametrize("skewed", [False, True])
def test_the_guard_only_widens(skewed):
    for seed in range(10):
        rows = table(seed, UNEQUAL, 0.5, symmetric=False)
        rows = [np.exp(row) for row in rows] if skewed else rows
        result, U = look(rows), literal_bounds(rows, 0.05 / 4)
        assert result.within >= U[:, result.best_index].max() - 1e-9
        assert {str(j) for j in np.flatnonzero(U[:, result.best_index] >= 0)} <= set(result.kept)
        behind = U[[*map(int, result.kept)]].max(axis=0)
        assert (result.intervals[:, 0] <= 1e-9 - behind).all()


@pytest.mark.parametrize("cap", [None, 150, 400])
def test_a_simulated_study_claims_no_more_than_its_observations_have_shown(cap):
    for seed in range(4):
        systems = normal_systems(MEANS) if seed % 2 else lognormal_systems(MEANS)
        result = quietly(systems, rs.Anytime(0.3), goal="max", seed=seed, max_samples=cap)
        ours = result._observations[result.best_index]
        for j, theirs in enumerate(result._observations):
            if j != result.best_index:
                counts = range(9, min(len(theirs), len(ours)) + 1)
                bounds = (literal_bounds([theirs[:n], ours], 0.05 / 4)[0, 1] for n in counts[::-1])
                assert any(bound <= result.within + 1e-9 for bound in bounds)


@pytest.mark.slow
@given(
    seed=st.integers(0, 1000),
    power=st.integers(-90, 90),
    offset=st.sampled_from([0, -50, 1e9]),
    goal=st.sampled_from(["max", "min"]),
    top=st.integers(1, 3),
)
def test_units_origin_and_sign_change_nothing(seed, power, offset, goal, top):
    rows = [np.exp(row / 2) for row in table(seed, UNEQUAL, 0.5, symmetric=False)]
    plain, scale = look(rows, top=top), 10.0**power
    moved = look([(row + offset) * scale for row in rows], goal, top=top)
    assert (moved.top, moved.kept) == (plain.top, plain.kept)
    assert moved.within / scale == pytest.approx(plain.within, abs=1e-4)
    if top == 1:
        intervals = moved.intervals if goal == "max" else -moved.intervals[:, ::-1]
        np.testing.assert_allclose(intervals / scale, plain.intervals, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-90, 1e99])
@pytest.mark.parametrize("starts_constant", [False, True])
def test_extreme_units_change_nothing(scale, starts_constant):
    rows = 7.0 * (np.random.default_rng(1).random((3, 300)) < [[0.1], [0.12], [0.05]])
    rows[:, :10] *= not starts_constant
    plain, scaled = look(rows), look(rows * scale)
    assert scaled.within / scale == pytest.approx(plain.within)
    np.testing.assert_allclose(scaled.intervals / scale, plain.intervals)


@pytest.mark.parametrize("scale", [2.0**-300, 2.0**300, -1.0])
def test_a_simulated_study_takes_the_same_samples_in_any_units(scale):
    def run(scale):
        systems = [
            rs.System.from_sampler(
                lambda g, n, m=m: scale * (m + g.exponential(size=n)), name=str(m)
            )
            for m in MEANS
        ]
        goal = "max" if scale > 0 else "min"
        return quietly(systems, rs.Anytime(0.3 * abs(scale)), goal=goal, seed=1, crn=False)

    plain, scaled = run(1), run(scale)
    assert (scaled.best, scaled.counts.tolist()) == (plain.best, plain.counts.tolist())
    assert scaled.within / abs(scale) == pytest.approx(plain.within)
