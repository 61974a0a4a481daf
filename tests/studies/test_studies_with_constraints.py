"""``check`` and ``evaluate`` under constraints."""

from functools import partial

import numpy as np
import pytest
from limited_systems import BOTH, IMPOSSIBLE, WAIT, normals, price, select, shop, shops

import rands_simpy as rs
from rands_simpy.engine.constraint import measuring
from rands_simpy.studies.check.pilot import metric_to_examine
from rands_simpy.systems import driver_of

pytestmark = pytest.mark.slow
BUDGET = rs.Constraint(price, at_most=45, tolerance=1)


def faults(systems, constraints):
    found = rs.check(systems, constraints=constraints, n=20, seed=1).findings
    return [finding.kind for finding in found if finding.fault]


@pytest.mark.parametrize("x_sd", [0, 1], ids=["price", "noisy cost"])
def test_the_forecast_is_near_the_real_cost(x_sd):
    systems = normals([0, 1, 2, 2.5], [[1, 0.3, -0.3, -1]], x_sd=x_sd)
    plan = {"goal": "min", "constraints": [rs.Constraint("y0", at_most=0, tolerance=0.1)]}
    forecast = rs.check(systems, delta=0.3, n=1000, seed=1, **plan).effort.samples
    real = np.mean(
        [select(systems, rs.Anytime(0.3), seed=s, **plan).counts.sum() for s in range(15)]
    )
    assert forecast == pytest.approx(real, rel=0.4)


def test_a_fixed_seed_is_found_behind_a_fixed_price():
    def frozen(staff):
        return shop(np.random.default_rng(1), staff)

    assert faults(shops(staff=(3, 4), model=frozen), [WAIT]) == ["fixed-seed"]


@pytest.mark.parametrize("metric", [price, "cost"], ids=["price", "noisy cost"])
def test_a_leak_is_found_in_the_limited_metric(metric):
    served = []

    def leaking(rng, staff):
        served.append(staff)
        metrics = shop(rng, staff)
        return metrics | {"wait": metrics["wait"] + len(served) / 1000}

    assert faults(shops(metric, (3, 4), leaking), [WAIT]) == ["state-leak"]


@pytest.mark.parametrize("limits", [[WAIT, BUDGET], [BUDGET, WAIT]], ids=["last", "first"])
def test_a_limit_on_a_known_number_is_no_fault(limits):
    assert faults(shops(staff=(3, 4)), limits) == []


def scores(limit, true_means, procedures=BOTH, n=4):
    plan = {"goal": "min", "constraints": [limit], "macroreplications": n, "seed": 1}
    return rs.evaluate(shops(staff=(2, 4, 9)), procedures, true_means=true_means, **plan).scores


@pytest.mark.parametrize(
    ("limit", "true_means", "share"),
    [
        (WAIT, [np.nan, 40, 90], 1),
        (WAIT, [np.nan, np.nan, 90], 0),
        (WAIT, [np.nan] * 3, 0),
        (IMPOSSIBLE, [np.nan] * 3, 1),
        (IMPOSSIBLE, [np.nan, np.nan, 90], 0),
    ],
)
def test_evaluate_scores_against_the_feasible_systems(limit, true_means, share):
    assert [score.pcs.mean for score in scores(limit, true_means).values()] == [share] * 2


def test_a_large_objective_with_little_noise_is_not_taken_for_a_fixed_price():
    def draw(rng, n):
        return {"cost": rng.normal(1e10, 1, n), "wait": rng.normal(size=n)}

    limit = rs.Constraint("wait", at_most=1, tolerance=0.1)
    systems = [driver_of(rs.System.from_sampler(draw, metric="cost", seed=1))]
    assert metric_to_examine(measuring(systems, [limit])) is None


def test_the_forecast_if_tied_covers_a_mean_on_a_limit_that_the_pilot_cannot_rule_out():
    limits = [rs.Constraint(name, at_most=0, tolerance=0.1) for name in ("y0", "y1")]

    def effort(second):
        def draw(rng, n, price):
            swings = np.resize([1.0, -1.0], n)
            return {"x": np.full(n, price), "y0": rng.normal(-9, 1, n), "y1": swings + second}

        systems = [
            rs.System.from_sampler(partial(draw, price=p), metric="x", name=str(p)) for p in (1, 2)
        ]
        return rs.check(systems, goal="min", constraints=limits, n=20, seed=1).effort

    near, far = effort(-0.5), effort(-3)
    assert near.samples_if_tied == pytest.approx(effort(0).samples, rel=0.1)
    assert near.samples_if_tied > 5 * near.samples
    assert far.samples_if_tied == far.samples


def test_a_fault_is_found_in_the_second_limited_metric():
    def day(rng, staff):
        return shop(rng, staff) | {"fines": rng.exponential(100) * (rng.random() < 0.04)}

    limits = [WAIT, rs.Constraint("fines", at_most=4, tolerance=1)]
    report = rs.check(shops(staff=(3, 4), model=day), constraints=limits, n=200, seed=1)
    assert [f.kind for f in report.findings if '"fines"' in f.evidence] == ["skew"]


def test_a_parameter_that_changes_only_a_limited_metric_is_not_idle():
    def day(rng, staff):
        return {"cost": rng.normal(), "wait": rng.normal(20 / staff)}

    assert faults(shops("cost", (3, 4), day), [WAIT]) == []


@pytest.mark.parametrize(
    "model", [shop, lambda staff: {"open": 1}], ids=["other output", "price alone"]
)
def test_a_fixed_price_without_constraints_is_told_to_give_them(model):
    (finding,) = rs.check(shops(staff=(3, 4), model=model), n=10, seed=1).findings
    assert finding.kind == "all-equal"
    assert "constraints=" in finding.fix
