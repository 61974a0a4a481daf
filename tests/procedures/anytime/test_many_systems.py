"""Anytime with bounds on single means, against a literal version and against the true means."""

import math
import pickle

import numpy as np
import pytest
from rands_simpy.models import normal_systems, slippage
from selection_checks import assert_rare, quietly, recorded

import rands_simpy as rs
from rands_simpy.engine import runner
from rands_simpy.procedures.anytime import evidence

K = 250  # the fewest systems that get these bounds
MEANS = np.random.default_rng(0).normal(size=K)


def margin(x, beta):
    """Along the last axis, with no guard."""
    n = x.shape[-1]
    q = (4 * beta**2 * (1 - beta) ** 2 * 3 / (n + 3)) ** (1 / n)
    return math.sqrt((n + 3) * (1 - q) / ((n + 3) * q - 3)) * x.std(axis=-1)


def literal_bounds(rows, alpha, top=1):
    """U[j, i] for every pair: the paired bound, and the one from single means."""
    k, means = len(rows), np.array([row.mean() for row in rows])
    upper = means + [margin(row, 0.4 * alpha / top) for row in rows]
    lower = means - [margin(row, 0.1 * alpha / (k - top)) for row in rows]
    paired, lengths = np.empty((k, k)), np.array([*map(len, rows)])
    for n in sorted(set(lengths.tolist())):
        (some,) = (lengths >= n).nonzero()
        x = np.array([rows[i][:n] for i in some])
        x = x[:, None] - x
        paired[np.ix_(some, some)] = x.mean(axis=2) + margin(x, alpha / 2 / (top * (k - top)))
    singles = np.subtract.outer(upper, lower)
    for bounds in (paired, singles):
        np.fill_diagonal(bounds, -np.inf)
    return paired, singles


def table(means, correlation=0.0):
    """Noise in pairs of opposite sign has no skew. The better systems have more rows."""
    rng = np.random.default_rng(1)
    own, shared = rng.normal(size=(len(means), 200)), rng.normal(size=200)
    noise = math.sqrt(1 - correlation) * own + math.sqrt(correlation) * shared
    noise[:, 1::2] = -noise[:, ::2]
    lengths = np.where(means >= np.sort(means)[-4], 200, 24)
    return [mean + row[:n] for mean, row, n in zip(means, noise, lengths, strict=True)]


def study(systems, procedure, **options):
    return quietly(systems, procedure, **({"goal": "max", "seed": 1} | options))


def is_true(result, means):
    leads = means - np.where(means == means.max(), np.sort(means)[-2], means.max())
    low, high = result.intervals.T
    is_kept = result.names[means.argmax()] in result.kept
    is_near = -leads[result.best_index] <= result.within
    return is_kept and is_near and ((low <= leads) & (leads <= high)).all()


@pytest.mark.parametrize(("correlation", "singles_are_tighter"), [(0, True), (0.95, False)])
def test_the_bound_is_the_smaller_of_the_two_literal_ones(correlation, singles_are_tighter):
    rows = table(np.minimum(MEANS, 1.5) + MEANS / 100, correlation)
    result, (paired, singles) = study(recorded(rows), rs.Anytime()), literal_bounds(rows, 0.05)
    best, U = result.best_index, np.minimum(paired, singles)
    assert (singles[:, best].max() < paired[:, best].max()) == singles_are_tighter
    assert result.within == pytest.approx(U[:, best].max())
    kept = [j for j in range(K) if j == best or U[j, best] >= 0]
    assert 1 < len(kept) < K / 2
    assert result.kept == tuple(map(str, kept))
    behind = np.maximum(U[kept].max(axis=0), 0)
    np.testing.assert_allclose(result.intervals[kept, 0], -behind[kept], atol=1e-9)
    assert (result.intervals[:, 0] <= 1e-9 - behind).all()
    assert np.isfinite(result.intervals).all()


def test_a_clear_winner_of_a_table_has_a_finite_lead():
    means = np.append(MEANS[1:], 20)
    result = study(recorded(table(means)), rs.Anytime())
    assert (result.within, result.kept) == (0, (str(K - 1),))
    assert 20 - MEANS.max() < result.intervals[-1, 1] < 22


def test_the_best_few_of_many_share_the_risk():
    rows = table(np.concatenate([MEANS, MEANS - 0.01]))
    result = study(recorded(rows), rs.Anytime(top=2))
    inside, U = [*map(int, result.top)], np.minimum(*literal_bounds(rows, 0.05, top=2))
    outside = np.setdiff1d(np.arange(2 * K), inside)
    assert sorted(inside) == [MEANS.argmax(), MEANS.argmax() + K]
    assert result.within == pytest.approx(U[np.ix_(outside, inside)].max())


@pytest.mark.slow
def test_the_statement_is_seldom_false_when_every_rival_is_just_too_far_behind():
    means = np.array(slippage(K, 1.01))
    systems = normal_systems(means)
    results = [study(systems, rs.Anytime(1, alpha=0.3), seed=seed) for seed in range(40)]
    assert_rare([not is_true(result, means) for result in results], 0.3)


def test_most_systems_get_only_a_first_stage():
    result = study(normal_systems(MEANS), rs.Anytime(0.3))
    assert result.within <= 0.3 and is_true(result, MEANS)
    assert np.mean(result.counts == 10) > 0.8
    assert result.cost.samples == result.counts.sum()


@pytest.mark.parametrize("delta", [None, 0.01])
@pytest.mark.parametrize("each", [5, 10.7, 11, 20])
def test_a_stopped_study_says_what_it_has_proved(delta, each):
    result = study(normal_systems(MEANS), rs.Anytime(delta), max_samples=round(each * K))
    assert result.cost.samples <= each * K
    assert result.guaranteed == (each > 5) == math.isfinite(result.within)
    assert is_true(result, MEANS)


def test_a_study_that_stops_before_its_leader_has_a_bound_says_so():
    result = study(normal_systems(MEANS), rs.Anytime(0.3, n0=7), max_samples=7 * K + 2)
    assert not result.guaranteed
    assert "observations of the leader" in result.guarantee


def test_a_recorded_rival_that_runs_out_limits_the_bound():
    rival = rs.System.from_data(np.random.default_rng(2).normal(MEANS.max(), 1, 30), name="file")
    result = study([*normal_systems(MEANS), rival], rs.Anytime(0.05), crn=False)
    assert result.counts[-1] == 30
    assert result.guaranteed and 0.05 < result.within < 2


def test_a_poor_baseline_is_taken_as_far_as_the_winner():
    worst = int(MEANS.argmin())
    result = study(normal_systems(MEANS), rs.Anytime(0.3), baseline=worst)
    low, high = result.differences["value"][result.best_index]
    assert result.counts[worst] == result.counts[result.best_index]
    assert 0 < low < MEANS[result.best_index] - MEANS[worst] < high


@pytest.mark.parametrize("options", [{"switch_cost": 100}, {"lookahead": False}])
def test_look_ahead_changes_no_decision(options):
    plain, other = (study(normal_systems(MEANS), rs.Anytime(0.3), **o) for o in ({}, options))
    assert (other.best, other.within) == (plain.best, plain.within)
    assert other.counts.tolist() == plain.counts.tolist()
    assert (other.cost.switches < plain.cost.switches) == ("switch_cost" in options)


def test_what_a_waiting_system_gives_up_is_made_again(monkeypatch):
    def noisy(env, sim, mean):
        return mean + sim.stream("noise").normal()

    systems = normal_systems(MEANS[:20] / 4)
    systems += [rs.System(noisy, {"mean": mean}) for mean in MEANS[20:25] / 4]
    plain = study(systems, rs.Anytime(0.5), lookahead=False)
    monkeypatch.setattr(runner, "_MOST_READY", 2)
    forgetful = pickle.loads(pickle.dumps(study(systems, rs.Anytime(0.5), lookahead=False)))
    for name, metrics in plain.observations.items():
        np.testing.assert_array_equal(forgetful.observations[name]["value"], metrics["value"])


@pytest.mark.filterwarnings("error")
def test_taking_in_the_series_in_parts_changes_nothing(monkeypatch):
    whole = study(normal_systems(MEANS), rs.Anytime(0.3))
    monkeypatch.setattr(evidence, "_TOGETHER", 7)
    parts = study(normal_systems(MEANS), rs.Anytime(0.3))
    assert (parts.within, parts.counts.tolist()) == (whole.within, whole.counts.tolist())


def test_a_leader_that_never_varies_is_guarded_by_the_noise_of_systems_far_behind():
    def system(name, draw):
        return rs.System.from_sampler(draw, name=name)

    steady = system("steady", lambda rng, n: np.full(n, 10.0))
    gains = system("gains", lambda rng, n: 9.5 + 20 * (rng.random(n) < 0.1))
    systems = [steady, gains, *normal_systems([-40] * (K - 2), 10)]
    assert {study(systems, rs.Anytime(0.1), seed=seed).best for seed in range(8)} == {"gains"}


def test_a_bound_from_single_means_says_how_much_more_delta_takes():
    result = study(normal_systems(MEANS), rs.Anytime(0.05), max_samples=round(10.7 * K))
    assert 1 < result._guarantee.details["times"] < math.inf


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_check_forecasts_the_samples():
    systems = normal_systems(MEANS)
    forecast = rs.check(systems, delta=0.3, goal="max", seed=1).effort.samples
    assert forecast == pytest.approx(study(systems, rs.Anytime(0.3)).counts.sum(), rel=0.3)
