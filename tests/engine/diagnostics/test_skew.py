import re

import numpy as np
import pytest
from scipy.special import ndtri
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy.procedures import SubsetSelection


def samplers(draws):
    return [rs.System.from_sampler(draw, name=str(i), block=128) for i, draw in enumerate(draws)]


def studies(systems, procedure, n, goal="max", crn=False):
    return [quietly(systems, procedure, goal=goal, seed=seed, crn=crn) for seed in range(n)]


def codes(result):
    return [doubt.code for doubt in result._doubts]


def rare_losses(shared=0.0):
    """The last leads by 0.301. The others lose 4 in 1 run of 10, and look better until they do."""

    def system(i):
        def draw(rng, n):
            own = np.random.default_rng(rng.integers(1 << 60) + i)
            rest = 0.301 if i == 4 else 0.4 - 4 * (own.random(n) < 0.1)
            return rng.normal(0, shared, n) + own.normal(0, 0.3, n) + rest

        return draw

    return samplers(map(system, range(5)))


class Picks(rs.procedures.Procedure):
    """Uses every recorded row, and selects the first system."""

    crn, delta = "allowed", 1.0

    def run(self, sampler):
        sampler.take_up_to([10] * sampler.k)
        sampler.take_up_to(sampler.recorded)
        return rs.procedures.Decision(0, "The first.")


def judged(*rows, crn=False):
    systems = [rs.System.from_data(row, name=str(i)) for i, row in enumerate(rows)]
    return quietly(systems, Picks(), goal="max", crn=crn)


def bell(n, mean=0.0, jump=0.0, seed=0):
    """Evenly spaced normal quantiles in a random order, with one value in 50 moved by ``jump``."""
    values = np.random.default_rng(seed).permutation(ndtri((np.arange(n) + 0.5) / n))
    values[n - 1 :: -50] += jump
    return values - values.mean() + mean


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0, 2])
def test_a_winner_that_has_not_met_its_neighbours_losses_has_no_guarantee(shared):
    results = studies(rare_losses(shared), rs.KN(0.3), 200, crn=bool(shared))
    assert np.mean([r.best != "4" for r in results]) > 0.45
    assert np.mean([r.best != "4" and r.guaranteed for r in results]) <= 0.1


@pytest.mark.slow
def test_the_first_stage_that_is_offered_cures_it():
    doubts = [d for r in studies(rare_losses(), rs.KN(0.3), 20) for d in r._doubts]
    n0 = int(np.median([int(re.search(r"n0=(\d+)", doubt.fix)[1]) for doubt in doubts]))
    results = studies(rare_losses(), rs.KN(0.3, n0=n0), 100)
    assert np.mean([r.best == "4" and r.guaranteed for r in results]) >= 0.85


@pytest.mark.parametrize(("lead", "named"), [(3, True), (7, False)])
def test_three_missed_events_must_be_able_to_put_a_rival_ahead(lead, named):
    # The third system shows events of about 20, and three in ten runs would cost the winner 6.
    near = bell(100, -0.4, jump=-20)
    result = judged(bell(10), bell(10, -lead, seed=1), near)
    assert codes(result) == ["rare-event"]
    assert not result.guaranteed
    assert ("1" in result._doubts[0].systems) == named
    assert codes(judged(bell(100), bell(10, -lead, seed=1), near)) == []


def test_a_rival_may_have_missed_events_that_help():
    assert codes(judged(bell(500, jump=20), bell(10, -2, seed=1))) == ["rare-event"]
    assert codes(judged(bell(500, jump=-20), bell(10, -2, seed=1))) == []


def test_a_level_rival_with_no_losses_of_its_own_may_have_been_dropped_too_soon():
    winner = bell(500, jump=-20)
    assert codes(judged(winner, bell(10, -0.5, seed=1))) == ["rare-event"]
    assert judged(winner, bell(10, -0.5, jump=-5, seed=1)).guaranteed
    assert codes(judged(winner, bell(10, 0.7, jump=-5, seed=1))) == ["rare-event"]


def test_a_system_far_behind_says_nothing_of_the_winners_tail():
    assert codes(judged(bell(10), bell(10, -1, seed=1), bell(100, -50, jump=-500))) == []


def test_under_shared_noise_only_the_differences_count():
    common = 30 * bell(20, jump=-20, seed=2)
    assert codes(judged(common + bell(20), common + bell(20, -0.2, seed=1), crn=True)) == []
    common = 30 * bell(20, seed=2)
    rows = common + bell(20), common + bell(20, -0.2, jump=-20, seed=1)
    assert codes(judged(*rows, crn=True)) == ["rare-event"]


def test_events_that_only_add_to_a_lead_that_never_failed_are_harmless():
    common = bell(20, seed=2)
    behind = np.r_[np.linspace(0, 0.1, 19), 20]
    assert codes(judged(common, common - behind, crn=True)) == []


def test_a_subset_that_keeps_the_rival_has_lost_nothing():
    systems = [rs.System.from_data(row) for row in (bell(10), bell(20, -0.4, jump=-20))]
    for procedure in (SubsetSelection(), SubsetSelection(0.1)):
        assert quietly(systems, procedure, goal="max").guaranteed


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize(("k", "n"), [(10, 100), (100, 40), (1000, 5)])
def test_exponential_noise_is_not_doubted_at_any_k(k, n, goal):
    systems = samplers(lambda rng, n, m=m: m + rng.exponential(1, n) for m in np.linspace(0, 5, k))
    assert np.mean([bool(r.warnings) for r in studies(systems, rs.KN(0.5), n, goal)]) <= 0.05


def test_two_stages_are_cautioned_at_a_skew_that_kn_bears():
    systems = rs.models.lognormal_systems([0, 0, 0, 0.2], skewness=2)
    staged, sequential = (studies(systems, kind(0.2), 5) for kind in (rs.Rinott, rs.KN))
    assert [(codes(r), r.guaranteed) for r in staged] == [(["skew"], True)] * 5
    assert [codes(r) for r in sequential] == [[]] * 5
    assert not any(r.warnings for r in studies(systems, rs.Rinott(0.2, n0=100), 5))


@pytest.mark.parametrize(("gap", "found"), [(0, ["skew"]), (0.5, [])])
def test_a_sequential_procedure_is_cautioned_only_on_a_close_finish(gap, found):
    assert codes(judged(bell(1000, jump=-20), bell(1000, -gap, jump=-20, seed=1))) == found


def test_normal_output_has_no_rare_events_however_level_the_rival():
    assert codes(judged(bell(10), bell(10, 0.9, seed=1))) == []
