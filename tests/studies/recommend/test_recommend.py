import json
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rands_simpy.models import ar1_systems, lognormal_systems, normal_systems, slippage
from sampling_checks import reseeded
from selection_checks import quietly

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.engine.system_list import checked_systems
from rands_simpy.studies.recommend.pilot import summarise_pilot

NORMAL = normal_systems(slippage(4, 1))


def advice(systems, **options):
    return rs.recommend(systems, **{"seed": 1, "seconds": 60, **options})


def follow(systems, given, seed=1):
    return quietly(systems, given.procedure, goal="max", seed=seed, **given.options)


def coins(*chances):
    return [
        rs.System.from_sampler(lambda rng, n, q=q: rng.random(n) < q, name=f"coin {q}")
        for q in chances
    ]


def wandering(env, sim, mean):
    noise, x = sim.stream("noise"), 0.0
    while True:
        x = 0.9 * x + noise.normal()
        sim.record("x", mean + x)
        yield env.timeout(1)


def long_runs(**design):
    return [rs.System(wandering, {"mean": m}, design=rs.SteadyState(**design)) for m in (0, 3)]


def test_kn_is_the_advice_at_any_switch_cost():
    for c in (None, 0, 1000):
        given = advice(NORMAL, delta=1, alpha=0.1, switch_cost=c)
        assert (given.procedure, given.options) == (rs.KN(1, 0.1), {})
    assert not any(system.count for system in NORMAL)
    assert str(given).startswith("Run KN(delta=1.0, alpha=0.1, n0=10).")
    assert json.loads(given.to_json())["reason"] == given.reason


@pytest.mark.slow
def test_more_systems_get_a_longer_first_stage_and_then_a_knockout():
    assert advice(normal_systems(range(100)), delta=1).procedure == rs.KN(1, n0=20)
    assert advice(normal_systems(range(5001)), delta=1).procedure == p.KT(1)


@pytest.mark.slow
@pytest.mark.parametrize("c", [0.02, 1, 30])
def test_without_look_ahead_the_advice_costs_no_more_than_kn_or_mss(c):
    systems = normal_systems(slippage(4, 0.4))
    given = advice(systems, delta=0.4, lookahead=False, switch_cost=c, crn=False)
    assert given.options == {"crn": False, "lookahead": False}
    rivals = {"ours": given.procedure, "KN": rs.KN(0.4), "MSS": rs.MSS(0.4)}
    found = rs.evaluate(systems, rivals, goal="max", macroreplications=20, seed=1, crn=False)
    totals = {label: found[label].textbook_cost.total(c).mean for label in rivals}
    assert totals["ours"] == min(totals.values())


@pytest.mark.slow
def test_a_planted_set_up_cost_is_measured():
    loaded = []

    def model(rng, layout):
        if loaded[-1:] != [layout]:
            loaded.append(layout)
            time.sleep(0.02)
        return rng.normal()

    systems = [rs.System.from_function(model, {"layout": layout}) for layout in "ab"]
    given = advice(systems, delta=1, lookahead=False, seconds=0.3)
    assert isinstance(given.procedure, p.MST)


def test_zero_one_output():
    systems = coins(0.4, 0.7)
    given = advice(systems, delta=0.2)
    assert given.procedure == p.SobelHuyett(0.2)
    assert follow(systems, given).guaranteed
    assert advice(systems, delta=0.2, crn=True).procedure == rs.KN(0.2, n0=40)
    assert advice(systems, delta=0.2, budget=68).procedure == p.SobelHuyett(0.2)  # 34 each
    assert advice(systems, delta=0.2, budget=67).procedure == p.EqualAllocation(67)


def test_skewed_output_gets_a_longer_first_stage():
    given = advice(lognormal_systems([0, 0, 1], skewness=-12), delta=1)
    assert given.procedure == rs.KN(1, n0=40)
    assert "skewed" in given.reason


def test_long_runs_get_kn_plus_unless_their_batches_are_long_enough():
    for systems in (ar1_systems([0, 1], 0.5), long_runs(), long_runs(batch_size=3)):
        assert advice(systems, delta=1).procedure == p.KNPlus(1)
    assert advice(long_runs(batch_size=100), delta=1).procedure == rs.KN(1)
    assert advice(long_runs(), delta=1, lookahead=False).procedure == p.RinottPlus(1)
    many = ar1_systems(range(301), 0.5)
    assert advice(many, delta=1).procedure == p.RinottPlus(1)
    assert advice(many, delta=1, crn=True).procedure == p.KNPlus(1)


def test_recorded_output():
    rng = np.random.default_rng(1)
    systems = [rs.System.from_data(rng.normal(size=n)) for n in (5, 40, 12)]
    assert advice(systems).procedure == p.MCB()
    assert follow(systems, advice(systems, delta=1)).counts.tolist() == [5, 40, 12]
    series = [rs.System.from_data(reseeded(s, 1).sample(2000)) for s in ar1_systems([0, 1], 0.8)]
    assert advice(series, delta=1).procedure == p.KNPlus(1)
    with pytest.raises(ValueError, match=r"correlated.* need delta"):
        advice(series)


@pytest.mark.slow
def test_a_budget_that_is_said_to_fit_does():
    systems = normal_systems([0] * 5)
    given = advice(systems, delta=0.5, budget=500, switch_cost=0)
    assert (given.procedure, given.options) == (rs.KN(0.5), {"max_samples": 500})
    assert np.mean([follow(systems, given, seed).guaranteed for seed in range(30)]) >= 0.9
    tight = advice(systems, delta=0.5, budget=200, switch_cost=0)
    assert tight.procedure == p.ChickInoue(200)
    assert "no guarantee" in tight.reason
    assert "far more" in advice(systems, delta=1e-90, budget=200, switch_cost=0).reason


def test_common_random_numbers_make_a_guarantee_affordable():
    systems = normal_systems([0] * 5, correlation=0.9)
    assert advice(systems, delta=0.5, budget=200).procedure == rs.KN(0.5)
    apart = advice(systems, delta=0.5, budget=200, crn=False, switch_cost=0)
    assert apart.procedure == p.ChickInoue(200)


def test_the_pilot_estimates_the_variance_of_a_difference():
    systems = checked_systems(normal_systems([1e9, 1e9 + 50, 1e9], sd=2, correlation=0.75))
    assert summarise_pilot(systems, 1, 60, crn=True).difference_variance == pytest.approx(
        2, rel=0.2
    )
    assert summarise_pilot(systems, 1, 60, crn=False).difference_variance == pytest.approx(
        8, rel=0.2
    )


@settings(max_examples=20)
@given(budget=st.integers(8, 3000), c=st.sampled_from([0, 0.1, 5, 1e4]))
def test_any_budget_is_kept_and_switching_stays_small(budget, c):
    result = follow(NORMAL, advice(NORMAL, budget=budget, switch_cost=c))
    assert budget - 4 < result.cost.samples <= budget
    assert c * (result.cost.switches - 8) <= budget / 4


def test_constant_output_is_pointed_out():
    with pytest.warns(rs.RandsWarning, match="all equal in the pilot"):
        advice(normal_systems([0, 1], sd=0), delta=1)


@pytest.mark.parametrize(
    ("systems", "options", "message"),
    [
        (NORMAL, {}, "Give delta"),
        (NORMAL[:1], {"delta": 1}, "At least two"),
        (NORMAL, {"delta": -1}, "delta must be positive"),
        (NORMAL, {"delta": 1, "alpha": 0.95}, "blind guess"),
        (NORMAL, {"delta": 1, "crn": "yes"}, "crn must"),
        (NORMAL, {"budget": 7}, "at least 8"),
        (coins(0.4, 0.5), {"delta": 5}, "probabilities"),
        (long_runs(), {"budget": 1000}, 'batch_size="auto"'),
        ([rs.System.from_data([1, 2]), rs.System.from_data([1, 3])], {"budget": 9}, "Leave out"),
    ],
)
def test_bad_requests_are_refused(systems, options, message):
    with pytest.raises(ValueError, match=message):
        advice(systems, **options)
