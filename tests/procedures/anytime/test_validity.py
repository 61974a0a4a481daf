"""How often Anytime is wrong. benchmarks/anytime.py has the long versions."""

import numpy as np
import pytest
from rands_simpy.models import lognormal_systems, normal_systems
from selection_checks import assert_rare, quietly, recorded

import rands_simpy as rs
from rands_simpy.testing import Conformance


@pytest.mark.slow
class TestAnytime(Conformance):
    procedure = rs.Anytime(delta=1)


def studies(systems, procedure, runs, **options):
    options = {"goal": "max", "crn": False} | options
    return [quietly(systems, procedure, seed=seed, **options) for seed in range(runs)]


def is_wrong(result, means):
    """Whether any part of the statement is false."""
    top = len(result.top)
    place = {name: i for i, name in enumerate(result.names)}
    chosen, kept = ([place[name] for name in names] for names in (result.top, result.kept))
    order = np.argsort(means)[::-1]
    if means[order[top - 1]] - means[chosen].min() > result.within or set(order[:top]) - set(kept):
        return True
    leads = np.array([mean - np.delete(means, i).max() for i, mean in enumerate(means)])
    return top == 1 and ((leads < result.intervals[:, 0]) | (leads > result.intervals[:, 1])).any()


def rare_losses(means):
    """All but the first lose 4 in one run of ten, and look the better for it until they do."""

    def system(i, mean):
        def draw(rng, n):
            return mean + rng.normal(0, 0.3, n) + (i > 0) * (0.4 - 4 * (rng.random(n) < 0.1))

        return rs.System.from_sampler(draw, name=str(i))

    return [system(i, mean) for i, mean in enumerate(means)]


def opposite_skews(means):
    return lognormal_systems(means, skewness=6)[:1] + lognormal_systems(means, skewness=-6)[1:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "crn"),
    [
        (normal_systems, False),
        (lambda means: normal_systems(means, [0.5, 2, 1, 1], correlation=0.6), True),
        (opposite_skews, False),
        (rare_losses, False),
    ],
    ids=["normal", "unequal variances with crn", "skewed", "rare losses"],
)
def test_the_choice_is_seldom_more_than_delta_behind(make, crn):
    results = studies(make([0.351, 0, 0, 0]), rs.Anytime(0.35), 80, crn=crn)
    assert all(r.within <= 0.35 and r.counts[r.best_index] >= 60 for r in results)
    assert_rare([result.best_index != 0 for result in results], 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("top", [1, 2])
@pytest.mark.parametrize("delta", [None, 0.7])
def test_the_whole_statement_holds_at_a_cap(delta, top):
    means = np.array([0.3, 0.01, 0, 0.31])
    procedure = rs.Anytime(delta, alpha=0.2, top=top, confirm=0)
    results = studies(normal_systems(means), procedure, 60, max_samples=120)
    assert all(result.guaranteed for result in results)
    assert_rare([is_wrong(result, means) for result in results], 0.2)


@pytest.mark.slow
def test_a_table_may_be_looked_at_as_it_grows():
    means, rng, ever_wrong = np.array([0.02, 0.01, 0]), np.random.default_rng(1), []
    for _ in range(40):
        rows = rng.normal(means[:, None], size=(3, 90))
        looks = [
            quietly(recorded(rows[:, :n]), rs.Anytime(alpha=0.1), goal="max", seed=1)
            for n in range(6, 91, 7)
        ]
        ever_wrong.append(any(is_wrong(result, means) for result in looks))
    assert_rare(ever_wrong, 0.1)


@pytest.mark.slow
def test_it_takes_fewer_samples_than_kn_when_few_systems_are_close():
    systems = normal_systems(np.random.default_rng(1).normal(0, 0.5, 30))
    ours, kn = (
        sum(result.counts.sum() for result in studies(systems, procedure, 5))
        for procedure in (rs.Anytime(0.1), rs.KN(0.1))
    )
    assert ours < 0.8 * kn


def test_every_selected_system_is_confirmed_and_every_rival_has_its_first_stage():
    (result,) = studies(
        normal_systems([0, 50, 100, 150]), rs.Anytime(1, n0=25, top=2, confirm=70), 1
    )
    assert result.counts.tolist() == [25, 25, 70, 70]
    assert (result.top, result.within) == (("system 4", "system 3"), 0)


def test_the_rarity_that_is_stated_covers_every_selected_system():
    rows = np.random.default_rng(1).normal([[0], [5], [9]], size=(3, 300))
    result = quietly(recorded([rows[0], rows[1, :20], rows[2]]), rs.Anytime(top=2), goal="max")
    assert result.top == ("2", "1")
    assert "1 in 100" not in result.guarantee  # which 300 runs would cover, and 20 do not
