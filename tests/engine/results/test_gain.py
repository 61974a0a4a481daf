"""The interval for the choice's lead over the runner-up, which the data picked too."""

import math
from dataclasses import replace

import numpy as np
import pytest
from limited_systems import WAIT, assert_rare, normals, select, shops, tables
from result_kinds import KINDS, result_of
from scipy import stats

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.engine.results.gain import Basis, gain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "options", "basis"),
    [
        (rs.Anytime(0.8, confirm=0), {"crn": True}, Basis.GUARANTEE),
        (p.MCB(), {}, Basis.GUARANTEE),
        (rs.Rinott(1), {}, Basis.GUARANTEE),
        (rs.KN(0.7), {"crn": True}, Basis.AFTER_SELECTION),
        (rs.KN(0.1), {"max_samples": 60}, Basis.AFTER_SELECTION),
        (p.OCBA(60), {}, Basis.AFTER_SELECTION),
    ],
    ids=["Anytime", "MCB", "Rinott", "KN", "KN stopped", "OCBA"],
)
def test_the_interval_covers_after_selection_and_stopping(procedure, options, basis):
    """The means are close, so luck decides which pair is compared."""
    means = np.array([0, 0, 0.1, 0.3])
    systems, options = normals(means, []), {"crn": False} | options
    found = [
        gain(select(systems, procedure, seed=seed, goal=("min", "max")[seed % 2], **options))
        for seed in range(60)
    ]
    assert np.mean([each.basis is basis for each in found]) > 0.9
    assert_rare([not g.low <= means[g.ours] - means[g.theirs] <= g.high for g in found])


@pytest.mark.parametrize(("goal", "sign"), [("max", 1), ("min", -1)])
def test_the_far_end_comes_from_the_runner_ups_own_interval(goal, sign):
    """The noisy runner-up may be far behind, although the precise third system is close."""
    noise = stats.zscore(np.random.default_rng(1).normal(size=(3, 20)), axis=1)
    rows = sign * (np.c_[[10, 9.5, 9]] + np.c_[[0.1, 5, 0.1]] * noise)
    result = select(tables(rows, []), p.MCB(), goal=goal, crn=False)
    found = gain(result)
    t = stats.t.ppf(0.95**0.5, 19)
    whisker = t * math.sqrt((0.1**2 + 5**2) / 19)
    assert (found.ours, found.theirs, found.estimate) == (0, 1, pytest.approx(sign * 0.5))
    assert sorted([sign * found.low, sign * found.high]) == pytest.approx(
        [0.5 - whisker, 0.5 + whisker]
    )
    assert max(sign * result.intervals[0]) < 1.1  # the choice's own end would fall short


@pytest.mark.parametrize(("goal", "sign"), [("max", 1), ("min", -1)])
def test_a_clear_winner_is_given_the_least_that_it_gains(goal, sign):
    rows = sign * (np.c_[[10, 5, 0]] + np.random.default_rng(1).normal(size=(3, 30)))
    result = select(tables(rows, []), p.MCB(), goal=goal, crn=False)
    found = gain(result)
    least, most = sorted([sign * found.low, sign * found.high])
    assert 0 in result.intervals[0] and found.basis is Basis.AFTER_SELECTION
    assert 3 < least < 5 < most


def test_without_intervals_the_bound_is_shared_among_all_pairs():
    """The noise is mirrored, so it has no skew and the guard adds nothing."""
    noise = np.random.default_rng(1).normal(size=(3, 20))
    x, n, beta = np.hstack([noise, -noise]) + np.c_[[1, 4, 9]], 40, 0.1 / 6
    q = (4 * beta**2 * (1 - beta) ** 2 * 3 / (n + 3)) ** (1 / n)
    half = np.sqrt((n + 3) * (1 - q) / ((n + 3) * q - 3)) * (x[0] - x[1]).std()
    result = select(tables(x, []), p.SubsetSelection(alpha=0.1))
    found = gain(result)
    assert (found.basis, found.alpha) == (Basis.AFTER_SELECTION, 0.1)
    assert (found.low, found.high) == pytest.approx((-3 - half, -3 + half))
    assert "With 90% confidence" in " ".join(str(result).split())


def test_a_runner_up_with_too_few_runs_gets_an_interval_that_is_called_descriptive():
    result = select(normals([0, *[9] * 29], []), rs.KN(1), crn=True)
    found = gain(result)
    x, y = (result.observations[result.names[i]]["x"] for i in (found.ours, found.theirs))
    assert (found.low, found.high) == pytest.approx(stats.ttest_rel(x, y).confidence_interval())
    assert "only describes the data" in " ".join(str(result).split())


def test_long_runs_and_doubted_studies_claim_nothing_of_their_own():
    steady = replace(result_of("steady"), guaranteed=True, intervals=None)
    assert gain(steady).basis is Basis.DESCRIPTIVE
    assert gain(result_of("withdrawn")).basis is Basis.IN_DOUBT
    assert "cannot be relied on" in " ".join(str(result_of("withdrawn")).split())


def test_with_common_random_numbers_the_estimate_uses_the_runs_that_both_had():
    result = select(normals([0, 2, 9], []), crn=True)
    found, (x, y) = gain(result), (result.observations[name]["x"] for name in "01")
    assert found.paired_on == len(y) < len(x)
    assert found.estimate == pytest.approx((x[: len(y)] - y).mean())
    assert f"over the {len(y)} runs that both had" in " ".join(str(result).split())


def test_the_rival_is_the_baseline_or_else_the_best_system_that_breaks_no_limit():
    def rival(staff=range(1, 7), **options):
        result = select(shops("cost", staff), constraints=[WAIT], **options)
        return (found := gain(result)) and result.names[found.theirs]

    assert (rival(), rival(baseline=1), rival(baseline=3)) == ("staff=5", "staff=2", "staff=5")
    assert rival(staff=(1, 2, 4)) is None


@pytest.mark.parametrize("kind", KINDS)
def test_the_estimate_lies_in_its_interval(kind):
    found = gain(result_of(kind))
    assert found.low - 1e-9 <= found.estimate <= found.high + 1e-9
