"""``baseline=``: bounds on each mean minus the baseline's, which hold after selection."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from limited_systems import (
    BOTH,
    WAIT,
    assert_rare,
    assert_same,
    desks,
    named,
    normals,
    row_of,
    select,
    shop,
    shops,
    tables,
)

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.engine.store.reading import read_store

PROCEDURES = [
    rs.Anytime(0.7, confirm=0),
    rs.KN(0.7),
    rs.Rinott(0.7),
    rs.MSS(0.7),
    p.OCBA(80),
    p.SubsetSelection(),
]


def misses(bounds, truth):
    return not ((bounds[:, 0] <= truth) & (truth <= bounds[:, 1])).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "options"),
    [
        *((procedure, {"crn": False}) for procedure in PROCEDURES),
        *((procedure, {"crn": True}) for procedure in PROCEDURES[:2]),
        *((procedure, {"crn": False, "max_samples": 60}) for procedure in PROCEDURES[:2]),
    ],
    ids=lambda value: named(value) or str(value),
)
def test_the_differences_cover_after_selection(procedure, options):
    """The objective's means are equal, so the winner is always a lucky one."""
    y = np.array([3.0, 1, 4, 2])
    systems = normals([0] * 4, [y])
    results = [select(systems, procedure, baseline=1, seed=s, **options) for s in range(40)]
    assert_rare([misses(result.differences["x"], 0) for result in results])
    assert_rare([misses(result.differences["y0"], y - y[1]) for result in results])
    assert all(np.isfinite(each.differences["x"][each.best_index]).all() for each in results)


@pytest.mark.slow
def test_the_differences_cover_on_correlated_output():
    means = np.array([0, 0.1, 0.2])
    systems, procedure = rs.models.ar1_systems(means, 0.9), p.KNPlus(0.4, n0=500)
    results = [select(systems, procedure, baseline=2, seed=s, crn=False) for s in range(30)]
    assert_rare([misses(result.differences["value"], means - means[2]) for result in results])


def test_the_bounds_of_a_table_are_the_literal_ones():
    """The noise is mirrored, so it has no skew and the guard adds nothing."""
    noise = np.random.default_rng(1).normal(size=(3, 20))
    x, n, beta = np.hstack([noise, -noise]) + np.c_[[1, 2, 4]], 40, 0.1 / 4
    q = (4 * beta**2 * (1 - beta) ** 2 * 3 / (n + 3)) ** (1 / n)
    half = np.sqrt((n + 3) * (1 - q) / ((n + 3) * q - 3)) * (x - x[1]).std(axis=1)
    result = select(tables(x, []), rs.Anytime(1, alpha=0.1), baseline=1)
    np.testing.assert_allclose(
        result.differences["x"], np.c_[[-1, 0, 2]] + np.outer(half, [-1, 1]), atol=1e-9
    )


@pytest.mark.parametrize(("goal", "cost", "wait"), [("min", -20, 40 / 3), ("max", 20, -8 / 3)])
def test_a_difference_is_in_the_users_own_sign(goal, cost, wait):
    result = select(shops("cost"), goal=goal, baseline="staff=3")
    for metric, truth in ("cost", cost), ("wait", wait):
        lower, upper = result.differences[metric][result.best_index]
        assert lower < truth < upper
        assert lower * upper > 0


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(PROCEDURES), st.integers(0, 3))
def test_a_baseline_does_not_change_the_selection(seed, procedure, baseline):
    systems = normals([0, 0.2, 0.5, 2], [])
    plain, compared = (select(systems, procedure, seed=seed, baseline=b) for b in (None, baseline))
    for field in "best", "kept", "within", "eliminated":
        assert getattr(plain, field) == getattr(compared, field)
    assert compared.counts[baseline] >= compared.counts[compared.best_index]


def test_a_name_a_position_and_the_system_are_one_baseline():
    systems = shops("cost")
    by_name = select(systems, baseline="staff=4")
    for baseline in 3, -2, np.int64(3), systems[3]:
        result = select(systems, baseline=baseline)
        assert result.baseline == "staff=4"
        assert_same(result, by_name)


@pytest.mark.parametrize(
    ("baseline", "words"),
    [("staf=3", 'Did you mean "staff=3"'), (5, "from 0 to 4"), (True, "parameters or position")],
)
def test_a_bad_baseline_is_refused(baseline, words):
    with pytest.raises(rs.ArgumentError, match=words):
        select(shops(), baseline=baseline)


def test_a_baseline_that_wins():
    result = select(shops(), constraints=[WAIT], baseline="staff=4")
    assert str(result).startswith("Keep the baseline, staff=4")
    assert result.differences["price"].tolist() == [[d, d] for d in (-30, -20, -10, 0, 10)]


@pytest.mark.parametrize("procedure", BOTH, ids=named)
def test_a_baseline_that_is_infeasible(procedure):
    result = select(shops(), procedure, constraints=[WAIT], baseline="staff=2")
    assert (result.best, result.feasible[1]) == ("staff=4", False)
    assert result.counts[1] >= result.counts[3]
    lower, upper = result.differences["wait"][3]
    assert lower < -5 < upper < 0


@pytest.mark.parametrize("procedure", PROCEDURES, ids=named)
def test_the_baseline_keeps_to_max_samples(procedure):
    systems = normals([0, 0.1, 5], [])
    cap = int(select(systems, procedure).counts.sum()) + 3
    assert select(systems, procedure, baseline=2, max_samples=cap).cost.samples <= cap


@pytest.mark.slow
def test_a_paused_long_run_goes_on_as_the_baseline():
    systems = desks(rs.SteadyState(10, batch_size=40), metric="wait")
    live, paused = (select(systems, rs.KN(0.05), baseline=0, max_live=n) for n in (None, 1))
    assert_same(live, paused)
    assert paused.counts[0] >= paused.counts[paused.best_index]


def sometimes(rng, staff):
    return shop(rng, staff) | ({"urgent": rng.normal()} if rng.random() < 0.5 else {})


def test_a_metric_that_some_runs_lack_has_no_bounds():
    result = select(shops("cost", model=sometimes), baseline=4)
    assert np.isnan(result.differences["urgent"]).all()
    assert np.isfinite(result.differences["wait"]).all()


def test_a_metric_that_some_runs_lack_is_not_blamed_on_too_few_values():
    result = select(shops("cost", model=sometimes), baseline=4)
    assert "too few" not in row_of(result, "urgent")  # more runs would not help


def test_missing_bounds_are_still_missing_in_a_store(tmp_path):
    result = select(shops("cost", model=sometimes), baseline=4, store=tmp_path / "study.db")
    assert_same(read_store(tmp_path / "study.db"), result)


def stocked(env, sim, staff, memory):
    """The waits are independent. The stock has a mean of 0 with any staff."""
    rng = sim.stream("noise")
    stock = rng.normal()
    while True:
        yield env.timeout(1)
        stock = memory * stock + (1 - memory**2) ** 0.5 * rng.normal()
        sim.record("wait", rng.normal(24 / staff))
        sim.record("stock", stock)


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0, 0.99])
def test_a_long_runs_other_metric_may_be_correlated_where_the_objective_is_not(memory):
    design = rs.SteadyState(0, interval=2)
    systems = [
        rs.System(stocked, {"staff": n, "memory": memory}, metric="wait", design=design)
        for n in (3, 4)
    ]
    results = [select(systems, baseline=0, seed=seed, crn=False) for seed in range(12)]
    bounds = [each.differences["stock"][1] for each in results if each._differences_hold]
    assert memory or (len(bounds) > 9 and np.isfinite(bounds).all())
    assert sum(lower > 0 or upper < 0 for lower, upper in bounds) <= 2


def test_ctrl_c_while_the_baseline_catches_up_keeps_the_selection():
    calls = iter(range(30))

    def model(rng, staff):
        if staff == 5 and next(calls, None) is None:
            raise KeyboardInterrupt
        return shop(rng, staff)

    try:
        result = select(shops("cost", (2, 5), model), baseline=1, lookahead=False)
    except KeyboardInterrupt:
        pytest.fail("The finished selection was lost.")
    assert (result.best, result.guaranteed) == ("staff=2", True)


@pytest.mark.parametrize(("wait", "feasible"), [(2.0, True), (4.0, False)])
def test_the_baselines_further_observations_settle_whether_it_is_feasible(wait, feasible):
    def plan(name, price, mean, sd):
        def draw(rng, n):
            return {"price": np.full(n, price), "wait": rng.normal(mean, sd, n)}

        return rs.System.from_sampler(draw, metric="price", name=name)

    systems = [plan("new", 10.0, 0, 0.1), plan("today", 20.0, wait, 1.5)]
    options = {"constraints": [rs.Constraint("wait", at_most=3, tolerance=0.1)], "seed": 1}
    procedure = rs.Anytime(1, confirm=200)
    assert rs.select(systems, procedure, goal="min", **options).feasible == (True, None)
    result = rs.select(systems, procedure, goal="min", baseline="today", **options)
    assert (result.best, result.feasible) == ("new", (True, feasible))
