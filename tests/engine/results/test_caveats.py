import numpy as np
import pytest
from selection_checks import normal, quietly

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.procedures._guarantee import Assumption, Remark

LEADS = {Remark.SMALL_LEAD, Remark.SMALL_RATIO, Remark.SMALL_LEADS, Remark.SMALL_RATIOS}


def recorded(rows, procedure, goal="max"):
    return quietly([rs.System.from_data(row) for row in rows], procedure, goal=goal, crn=False)


def stated_lead(result):
    return result._guarantee.details["lead"] if LEADS & set(result._guarantee.notes) else None


@pytest.mark.parametrize(
    ("n0", "words"),
    [(2, "1.1"), (10, "3.3"), (60, "20"), (6000, "2,000")],
)
def test_the_rarest_event_covered_is_three_in_the_winners_count(n0, words):
    result = quietly(rs.models.normal_systems([0, 500]), rs.KN(100, n0=n0), goal="max", seed=1)
    expected = f"1 run in {words} may not have shown up in the winner's {n0:,} runs."
    assert expected in result.guarantee


def test_the_count_is_the_winners_own():
    rng = np.random.default_rng(1)
    result = recorded([rng.normal(0, 1, 90), rng.normal(5, 1, 30)], p.SubsetSelection())
    assert result._guarantee.details["chance"] == 0.1


def test_every_run_in_a_batch_counts():
    def model(env, sim, mean):
        yield env.timeout(1)
        return sim.stream(str(mean)).normal(mean)

    def function(rng, mean):
        return rng.normal(mean)

    points, design = rs.grid(mean=[0, 9]), rs.Replications(batch_size=6)
    for systems in (
        [rs.System(model, point, design=design) for point in points],
        [rs.System.from_function(function, point, batch_size=6) for point in points],
    ):
        result = quietly(systems, rs.KN(5), goal="max", seed=1, crn=False)
        assert result._guarantee.details["runs"] == 60


def test_long_runs_have_no_count_of_replications():
    systems = rs.models.ar1_systems([0, 9], 0)
    batches = quietly(systems, rs.KN(1, n0=100), goal="max", seed=1)._guarantee
    assert Assumption.LONG_BATCHES in batches.notes
    assert Remark.RARE_EVENT not in batches.notes
    series = recorded(np.random.default_rng(1).normal([[0], [9]], 1, (2, 2000)), p.KNPlus(1))
    assert Remark.RARE_EVENT not in series._guarantee.notes


@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize(
    ("procedure", "needs_lead"),
    [
        (rs.KN(1), True),
        (p.SubsetSelection(1), True),
        (p.ComparisonWithStandard(1, standard="far"), True),
        (rs.Rinott(1), False),
        (p.SubsetSelection(), False),
    ],
    ids=str,
)
def test_a_lead_under_delta_is_stated(procedure, needs_lead, goal):
    def run(gap):
        sign = 1 if goal == "max" else -1
        means = {"far": -9, "second": 0, "first": gap}
        systems = [normal(name, sign * mean, 0.01) for name, mean in means.items()]
        return quietly(systems, procedure, goal=goal, seed=1, crn=False)

    close = run(0.9)
    lead = abs(close.means[2] - close.means[1])
    assert stated_lead(close) == (pytest.approx(lead) if needs_lead else None)
    assert (f"lead is only {lead:.3g}," in close.guarantee) == needs_lead
    assert stated_lead(run(1.1)) is None


def test_a_standard_that_is_kept_needs_no_lead():
    systems = [normal("today", 0.1, 0.01), normal("new", 0, 0.01)]
    result = quietly(systems, p.ComparisonWithStandard(1), goal="max", seed=1, crn=False)
    assert (result.best, stated_lead(result)) == ("today", None)


@pytest.mark.parametrize("goal", ["min", "max"])
def test_a_lead_in_odds_or_rates_is_on_that_scale(goal):
    rng = np.random.default_rng(3)
    result = recorded(rng.random((2, 5000)) < 0.3, p.Bernoulli(1.5, method="open"), goal)
    low, high = np.sort(result.means / (1 - result.means))
    assert stated_lead(result) == pytest.approx(high / low)
    result = recorded(rng.exponential(2, (2, 5000)), p.Exponential(0.1), goal)
    assert stated_lead(result) == pytest.approx(np.ptp(1 / result.means))


def test_a_lead_in_wins_is_a_ratio():
    rows = np.random.default_rng(1).normal(size=(4, 500))
    result = recorded(rows, p.Multinomial(2, method="single-stage"))
    wins = np.sort(np.bincount(rows[:, : result.counts[0]].argmax(axis=0)))
    assert stated_lead(result) == wins[-1] / wins[-2]
    assert "a factor of only" in result.guarantee
    result = recorded(rows, p.TwoFactorMultinomial(2, method="single-stage", rows=2))
    wins = np.bincount(rows[:, : result.counts[0]].argmax(axis=0)).reshape(2, 2)
    assert stated_lead(result) == tuple(max(w) / min(w) for w in (wins.sum(1), wins.sum(0)))


def test_one_small_lead_of_two_factors_is_enough():
    def run(means):
        rows = np.random.default_rng(1).normal(np.c_[means], 1, (4, 500))
        return recorded(rows, p.TwoFactor(0.5, sigma=1, method="single-stage", rows=2))

    result = run([0, 0, 3, 3])
    cells = result.means.reshape(2, 2)
    assert stated_lead(result) == pytest.approx((np.ptp(cells.mean(1)), np.ptp(cells.mean(0))))
    assert stated_lead(run([0, 3, 3, 6])) is None
