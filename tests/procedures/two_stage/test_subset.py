import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy.procedures import MCB, NSGS, SubsetSelection
from rands_simpy.testing import Conformance


class TestSubsetSelection(Conformance):
    procedure = SubsetSelection()


class TestMCB(Conformance):
    procedure = MCB(n0=15)


class TestNSGS(Conformance):
    procedure = NSGS(delta=1)


def recorded(rows):
    return [rs.System.from_data(row, name=f"system {i}") for i, row in enumerate(rows)]


def literal_whiskers(rows, alpha, paired):
    k = len(rows)
    if paired:
        t = stats.t.ppf(1 - alpha / (k - 1), len(rows[0]) - 1)
        return [[t * stats.sem(a - b) for b in rows] for a in rows]
    own = [stats.t.ppf((1 - alpha) ** (1 / (k - 1)), len(a) - 1) * stats.sem(a) for a in rows]
    return [[np.hypot(a, b) for b in own] for a in own]


def literal_subset(rows, w, delta):
    every = range(len(rows))
    return [
        i
        for i in every
        if all(rows[i].mean() >= rows[j].mean() - max(w[i][j] - delta, 0) for j in every)
    ]


def random_rows(seed, sizes):
    rng = np.random.default_rng(seed)
    return [rng.normal(rng.normal(-3), rng.uniform(0.2, 2), n) for n in sizes]


@pytest.mark.slow
@given(
    seed=st.integers(0, 10_000),
    sizes=st.lists(st.integers(2, 40), min_size=2, max_size=7),
    delta=st.sampled_from([None, 0.5]),
    paired=st.booleans(),
)
def test_the_subset_is_the_literal_one(seed, sizes, delta, paired):
    rows = random_rows(seed, [sizes[0]] * len(sizes) if paired else sizes)
    result = quietly(recorded(rows), SubsetSelection(delta), goal="max", crn=paired)
    kept = literal_subset(rows, literal_whiskers(rows, 0.05, paired), delta or 0)
    assert result.kept == tuple(f"system {i}" for i in kept)
    assert result.best in result.kept
    assert result.counts.tolist() == [len(row) for row in rows]


@pytest.mark.slow
@given(seed=st.integers(0, 10_000), sizes=st.lists(st.integers(2, 40), min_size=2, max_size=7))
def test_the_intervals_are_hsus(seed, sizes):
    rows = random_rows(seed, sizes)
    w, means = literal_whiskers(rows, 0.1, False), [row.mean() for row in rows]
    kept, every = literal_subset(rows, w, 0), range(len(rows))
    expected = [
        [
            min([0] + [means[i] - means[j] - w[i][j] for j in kept if j != i]),
            max(0, min(means[i] - means[j] + w[i][j] for j in every if j != i)),
        ]
        for i in every
    ]
    result = quietly(recorded(rows), MCB(alpha=0.1), goal="max")
    assert result.intervals == pytest.approx(np.array(expected))


def test_two_paired_systems_get_the_one_sided_t_bounds():
    a, b = random_rows(3, [12, 12])
    b += a.mean() - b.mean() + 0.1
    result = quietly(recorded([a, b]), MCB(), goal="min", crn=True)
    interval = stats.ttest_rel(a, b).confidence_interval(0.9)
    assert result.intervals[0] == pytest.approx(list(interval))


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
def test_the_intervals_cover_together(crn):
    rng, means = np.random.default_rng(1), np.array([0, -0.1, -1, -3])
    truth, runs = np.array([0.1, -0.1, -1, -3]), 300
    sizes = [8] * 4 if crn else [5, 30, 8, 12]
    covered = 0
    for _ in range(runs):
        shared = rng.normal(size=30) * crn
        rows = [
            m + shared[:n] + rng.normal(0, sd, n)
            for m, sd, n in zip(means, (2, 0.5, 1, 3), sizes, strict=True)
        ]
        low, high = quietly(recorded(rows), MCB(alpha=0.2), goal="max", crn=crn).intervals.T
        covered += ((low <= truth) & (truth <= high)).all()
    assert 0.8 - 2 * np.sqrt(0.16 / runs) < covered / runs < 0.97


def test_n0_limits_recorded_output_and_simulated_systems_get_ten():
    systems = recorded(random_rows(1, [20, 30]))
    systems.append(rs.System.from_sampler(lambda rng, n: rng.normal(size=n), name="new"))
    whole = rs.select(systems, SubsetSelection(), goal="max", seed=1)
    assert whole.counts.tolist() == [20, 30, 10]
    assert "sample sizes must not have been chosen" in whole.guarantee
    first = rs.select(systems, SubsetSelection(n0=15), goal="max", seed=1)
    assert first.counts.tolist() == [15, 15, 15]
    assert "fixed beforehand" in first.guarantee


def test_paired_output_of_unequal_lengths_is_cut_with_a_warning():
    with pytest.warns(rs.RandsWarning, match="only the first 6 of each"):
        result = rs.select(recorded(random_rows(1, [9, 6])), MCB(), goal="max", crn=True)
    assert result.counts.tolist() == [6, 6]


def test_one_observation_is_too_few():
    with pytest.raises(rs.NeedMoreData) as caught:
        rs.select(recorded([[1.0, 2.0, 4.0], [3.0]]), SubsetSelection(), goal="max")
    assert caught.value.needed == {"system 1": 1}


@pytest.mark.parametrize("options", [{"delta": 0}, {"alpha": 5}, {"n0": 1}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        SubsetSelection(**options)


@given(seed=st.integers(0, 10_000), k=st.integers(2, 7))
def test_nsgs_is_the_literal_one(seed, k):
    rows = random_rows(seed, [1000] * k)
    first = [row[:10] for row in rows]
    kept = literal_subset(first, literal_whiskers(first, 0.025, False), 0.8)
    h, counts = rs.constants.rinott(k, 9, 0.975), [10] * k
    for i in kept if len(kept) > 1 else []:
        counts[i] = max(10, int(np.ceil((h * first[i].std(ddof=1) / 0.8) ** 2)))
    result = quietly(recorded(rows), NSGS(delta=0.8), goal="max")
    assert result.counts.tolist() == counts
    assert result.best_index == max(kept, key=lambda i: rows[i][: counts[i]].mean())
    assert [i for i in range(k) if result.eliminated[i] is None] == kept
