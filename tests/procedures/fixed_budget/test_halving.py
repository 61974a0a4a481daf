import math

import numpy as np
import pytest
from rands_simpy.models import normal_systems
from scipy import stats
from selection_checks import doubts, quietly, recorded

import rands_simpy as rs
from rands_simpy.procedures import SequentialHalving
from rands_simpy.testing import Conformance


class TestSequentialHalving(Conformance):
    procedure = SequentialHalving(budget=150)
    guaranteed = False


def literal_halving(rows, budget):
    """The winner, and each system's count."""
    rounds = math.ceil(math.log2(len(rows)))
    survivors, counts = list(range(len(rows))), [0] * len(rows)
    for _ in range(rounds):
        for i in survivors:
            counts[i] += math.floor(budget / (rounds * len(survivors)))
        ranked = sorted(survivors, key=lambda i: -sum(rows[i][: counts[i]]) / counts[i])
        survivors = sorted(ranked[: math.ceil(len(ranked) / 2)])
    (winner,) = survivors
    return winner, counts


@pytest.mark.parametrize("k", [2, 3, 7, 8, 9, 33])
@pytest.mark.parametrize("is_whole", [False, True])
def test_it_agrees_with_a_literal_version(k, is_whole):
    rng = np.random.default_rng(k)
    for budget in (max(k * math.ceil(math.log2(k)), 4), 17 * k + 3):
        rows = rng.normal(rng.normal(0, 0.3, (k, 1)), 1, (k, budget))
        rows = rows.round() if is_whole else rows  # whole numbers give ties
        result = quietly(recorded(rows), SequentialHalving(budget), goal="max")
        assert (result.best_index, result.counts.tolist()) == literal_halving(rows, budget)


@pytest.mark.slow
def test_between_two_systems_it_is_right_as_often_as_theory_says():
    systems, runs = normal_systems([0, 0.3]), 200
    procedure, options = SequentialHalving(20), {"goal": "max", "crn": False}
    right = [quietly(systems, procedure, seed=seed, **options).best_index for seed in range(runs)]
    pcs = stats.norm.cdf(0.3 / math.sqrt(2 / 10))
    assert np.mean(right) == pytest.approx(pcs, abs=3 * math.sqrt(pcs * (1 - pcs) / runs))


def test_it_keeps_to_its_budget_and_claims_nothing():
    systems = normal_systems(np.linspace(0, 1, 50))
    result = rs.select(systems, SequentialHalving(1000), goal="max", seed=1, switch_cost=1000)
    assert 900 < result.cost.samples == result.counts.sum() <= 1000
    assert result.cost.switches <= 50 + 25 + 13 + 7 + 4 + 2
    assert (result.guaranteed, result.estimated_pcs, result.within) == (False, None, None)
    assert result.guarantee.startswith("No guarantee")


def test_an_early_tie_for_the_lead_is_a_warning_and_a_last_one_is_a_tie():
    early = quietly(recorded([[1, 1, 1], [1, 0, 1], [1], [0]]), SequentialHalving(8), goal="max")
    assert (early.best, early.tied) == ("0", ())
    assert "decided against 1 of" in str(doubts(early)["halved-by-place"])
    last = quietly(recorded([[1, 1, 0], [1, 0, 1], [0], [0]]), SequentialHalving(8), goal="max")
    assert (last.best, last.tied) == ("0", ("1",))
    assert "halved-by-place" not in doubts(last)


def test_too_small_a_budget_is_refused_before_a_store_is_made(tmp_path):
    store = tmp_path / "study.db"
    with pytest.raises(rs.ArgumentError, match=r"at least 36, got 35\. It is split among 4 rounds"):
        rs.select(normal_systems(range(9)), SequentialHalving(35), goal="max", store=store)
    assert not store.exists()
