"""The intervals and the Pareto set, against SciPy's tests and against known means."""

import math

import numpy as np
import pytest
from estimate_models import pairs, queue, sampler
from scipy import stats

import rands_simpy as rs


def at_least(share, trials):
    return share - 3 * math.sqrt(share * (1 - share) / trials)


def covers(bounds, value):
    return bounds[0] <= value <= bounds[1]


def test_a_fixed_n_gives_students_interval():
    table = rs.estimate(pairs((1, 2), (3, 4)), n=17, alpha=0.1, seed=1)
    assert table.counts.tolist() == [17, 17]
    for i, name in enumerate(table.names):
        for metric in "ab":
            values = table.observations[name][metric]
            assert table.means[metric][i] == pytest.approx(values.mean())
            expected = stats.ttest_1samp(values, 0).confidence_interval(0.9)
            assert table.intervals[metric][i] == pytest.approx(expected)


@pytest.mark.parametrize("crn", [True, False])
def test_differences_are_paired_or_welchs_and_share_alpha(crn):
    table = rs.estimate(pairs((1, 2), (3, 4, 3), (5, 6)), n=20, baseline="s1", crn=crn, seed=1)
    base = table.observations["s1"]["a"]
    assert table.differences["a"][1].tolist() == [0, 0]
    for i in (0, 2):
        ours = table.observations[f"s{i}"]["a"]
        test = stats.ttest_rel(ours, base) if crn else stats.ttest_ind(ours, base, equal_var=False)
        parts = [ours - base] if crn else [ours, -base]
        variances = np.array([x.var(ddof=1) for x in parts])
        shifts = [stats.skew(x) * x.std() / 20 for x in parts]
        skew = (
            (2 * stats.norm.isf(0.0125) ** 2 + 1) / 6 * abs(np.average(shifts, weights=variances))
        )
        low, high = test.confidence_interval(0.975)
        assert table.differences["a"][i] == pytest.approx([low - skew, high + skew])
    assert "hold jointly" in table.guarantee
    assert ("paired" in table.guarantee) == crn


def test_a_single_difference_is_the_paired_t_interval():
    table = rs.estimate(pairs((1, 2), (3, 4)), n=20, baseline=0, seed=1)
    test = stats.ttest_rel(*(table.observations[name]["a"] for name in ("s1", "s0")))
    assert table.differences["a"][1] == pytest.approx(test.confidence_interval())


def test_a_metric_with_gaps_is_averaged_where_it_has_a_value():
    values = np.random.default_rng(1).normal(size=30)
    gaps = np.where(np.arange(30) % 3, values, np.nan)
    systems = [rs.System.from_data({"a": gaps, "b": values}), rs.System.from_data({"b": values})]
    table = rs.estimate(systems, baseline=1)
    expected = stats.ttest_1samp(gaps, 0, nan_policy="omit").confidence_interval()
    assert table.intervals["a"][0] == pytest.approx(expected)
    assert np.isnan(
        [table.means["a"][1], *table.intervals["a"][1], *table.differences["a"][0]]
    ).all()
    assert "no value" in table.guarantee
    assert "never reported" in table.guarantee


@pytest.mark.slow
def test_paired_differences_cover_when_the_gaps_depend_on_the_values():
    """Dropping the incomplete pairs would estimate 0."""

    def system(name, least):
        def draw(rng, n):
            x = rng.random(n)
            return {"a": np.where(x > least, x, np.nan)}

        return sampler(draw, name)

    systems = [system("all", 0), system("upper half", 0.5)]
    tables = [rs.estimate(systems, n=60, baseline=0, seed=seed) for seed in range(300)]
    assert np.mean([covers(t.differences["a"][1], 0.25) for t in tables]) > at_least(0.95, 300)


def test_a_difference_that_never_varied_still_has_a_width():
    values = np.random.default_rng(1).normal(size=30)
    table = rs.estimate([rs.System.from_data(values), rs.System.from_data(values + 1)], baseline=0)
    low, high = table.differences["value"][1]
    assert low < 0.9 and high > 1.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "mean", "target"),
    [
        (lambda rng, n: rng.normal(5, 1, n), 5, 0.3),
        (lambda rng, n: rng.lognormal(0, 1, n), math.exp(0.5), "30%"),
        (lambda rng, n: rng.random(n) < 0.02, 0.02, 0.04),
    ],
)
@pytest.mark.filterwarnings("ignore::rands_simpy.RandsWarning")
def test_coverage_after_stopping(draw, mean, target):
    tables = [rs.estimate(sampler(draw), precision={"value": target}, seed=s) for s in range(400)]
    assert np.mean([covers(t.intervals["value"][0], mean) for t in tables]) > at_least(0.95, 400)


@pytest.mark.slow
def test_a_long_runs_level_is_weighted_by_time():
    """M/M/1 at load 0.5 holds 1 on average. Averaged over observations, it would be more."""
    system = rs.System(queue, design=rs.SteadyState(warmup=50))
    table = rs.estimate(system, n=20_000, alpha=0.001, seed=1)
    assert table.guaranteed
    assert covers(table.intervals["inside"][0], 1)
    assert covers(table.intervals["wait"][0], 1)
    assert np.ptp(table.intervals["inside"][0]) < 0.3


def test_the_pareto_set_follows_the_goals():
    table = rs.estimate(pairs((0, 0), (5, 5), (0, 5), (5, 0), (10, 10)), n=30, seed=1)
    assert table.pareto({"a": "max", "b": "max"}) == ("s4",)
    assert table.pareto({"a": "min", "b": "min"}) == ("s0", "s2", "s3")
    assert table.pareto({"a": "min"}) == ("s0", "s2")


def test_a_tie_on_a_fixed_price_does_not_save_a_system():
    rng = np.random.default_rng(1)
    systems = [
        rs.System.from_data({"price": [price] * 20, "wait": rng.normal(wait, 1, 20)}, name=name)
        for name, price, wait in [("cheap", 1, 10), ("slow", 1, 20), ("dear", 2, 5)]
    ]
    table = rs.estimate(systems)
    assert table.pareto({"price": "min", "wait": "min"}) == ("cheap", "dear")
    assert "never varied" in table.guarantee


@pytest.mark.slow
@pytest.mark.parametrize("crn", [True, False])
def test_the_pareto_set_loses_a_member_at_most_alpha_of_the_time(crn):
    """The hardest case: all tie on one metric, so that it alone protects them."""

    def system(i):
        return sampler(
            lambda rng, n: {"a": rng.normal(size=(n, 3))[:, i], "b": rng.normal(9 * i, 1 + i, n)},
            str(i),
        )

    systems, goals = [*map(system, range(3))], {"a": "min", "b": "max"}
    tables = [rs.estimate(systems, n=20, alpha=0.2, crn=crn, seed=seed) for seed in range(300)]
    whole = np.mean([len(table.pareto(goals)) == 3 for table in tables])
    assert at_least(0.8, 300) < whole < 1
