"""``check`` and ``evaluate`` under constraints."""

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
