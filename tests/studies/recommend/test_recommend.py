import json
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rands_simpy.models import ar1_systems, lognormal_systems, normal_systems, slippage
from sampling_checks import reseeded
from selection_checks import assert_rare, normal, quietly

import rands_simpy as rs
from rands_simpy import procedures as p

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


def test_anytime_is_the_advice_at_any_switch_cost():
    for c in (None, 0, 1000):
        given = advice(NORMAL, delta=1, alpha=0.1, switch_cost=c)
        assert (given.procedure, given.options) == (rs.Anytime(1, 0.1), {})
    assert not any(system.count for system in NORMAL)
    assert str(given).startswith("Run Anytime(delta=1.0, alpha=0.1, n0=10, top=1, confirm=60).")
    assert json.loads(given.to_json())["reason"] == given.reason


@pytest.mark.slow
def test_more_systems_get_anytime_too():
    assert advice(normal_systems(range(100)), delta=1).procedure == rs.Anytime(1)
    assert advice(normal_systems(range(5001)), delta=1).procedure == rs.Anytime(1)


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
    assert advice(systems, delta=0.2, crn=True).procedure == rs.Anytime(0.2)
    assert advice(systems, delta=0.2, budget=68).procedure == p.SobelHuyett(0.2)  # 34 each
    assert advice(systems, delta=0.2, budget=67).procedure == rs.Anytime(0.2)


def test_skewed_output_gets_a_longer_first_stage_of_mst():
    systems = lognormal_systems([0, 0, 1], skewness=-12)
    given = advice(systems, delta=1, lookahead=False, switch_cost=30)
    assert given.procedure == p.MST(1, n0=40, switch_cost=30)
    assert "skewed" in given.reason


def test_long_runs_get_kn_plus_unless_their_batches_are_long_enough():
    for systems in (ar1_systems([0, 1], 0.5), long_runs(), long_runs(batch_size=3)):
        assert advice(systems, delta=1).procedure == p.KNPlus(1)
    assert advice(long_runs(batch_size=100), delta=1).procedure == rs.Anytime(1)
    assert advice(long_runs(), delta=1, lookahead=False).procedure == p.RinottPlus(1)
    many = ar1_systems(range(301), 0.5)
    assert advice(many, delta=1).procedure == p.RinottPlus(1)
    assert advice(many, delta=1, crn=True).procedure == p.KNPlus(1)


def test_recorded_output():
    rng = np.random.default_rng(1)
    systems = [rs.System.from_data(rng.normal(size=n)) for n in (5, 40, 12)]
    assert advice(systems).procedure == p.MCB()
    assert follow(systems, advice(systems, delta=1)).counts.tolist() == [5, 40, 12]
    longer = [rs.System.from_data(rng.normal(size=n)) for n in (7, 40, 12)]
    assert advice(longer).procedure == rs.Anytime()
    assert follow(longer, advice(longer)).guaranteed
    series = [rs.System.from_data(reseeded(s, 1).sample(2000)) for s in ar1_systems([0, 1], 0.8)]
    assert advice(series, delta=1).procedure == p.KNPlus(1)
    with pytest.raises(ValueError, match=r"correlated.* need delta"):
        advice(series)


@pytest.mark.parametrize("delta", [None, 0.5, 1e-90])
def test_a_budget_or_a_time_becomes_a_cap(delta):
    given = advice(NORMAL, delta=delta, budget=200, max_seconds=60)
    assert given.procedure == rs.Anytime(delta)
    assert given.options == {"max_samples": 200, "max_seconds": 60}
    assert follow(NORMAL, given).guaranteed
    assert advice(NORMAL, delta=delta, max_seconds=5).options == {"max_seconds": 5}


@settings(max_examples=20)
@given(
    budget=st.integers(8, 70) | st.integers(8, 3000),
    c=st.sampled_from([0, 0.1, 5, 1e4]),
    lookahead=st.booleans(),
)
def test_any_budget_is_kept_and_gives_a_bound_or_few_switches(budget, c, lookahead):
    given = advice(NORMAL, budget=budget, switch_cost=c, lookahead=lookahead)
    result = follow(NORMAL, given)
    assert result.cost.samples <= budget
    if isinstance(given.procedure, rs.Anytime):
        assert result.guaranteed
    else:
        assert result.cost.samples > budget - 4
        assert c * (result.cost.switches - 8) <= budget / 4


def test_a_small_budget_on_many_systems_is_spent_by_halving():
    systems = normal_systems(range(100))
    given = advice(systems, budget=700)
    assert given.procedure == p.SequentialHalving(700)
    assert "no guarantee" in given.reason
    assert follow(systems, given).best_index == 99
    assert isinstance(advice(systems, budget=699, switch_cost=0).procedure, p.ChickInoue)
    assert isinstance(advice(systems[1:], budget=700, switch_cost=0).procedure, p.ChickInoue)
    assert advice(systems, budget=5000).procedure == rs.Anytime()


def spare_or_not():
    """The costs have means of 105 and 103."""

    def no_spare(rng, n):
        return rng.normal(100, 1, n) + 250 * (rng.random(n) < 0.02)

    return [rs.System.from_sampler(no_spare, name="no spare"), normal("spare", 103, 1.2)]


def test_a_rare_cost_in_the_pilot_is_allowed_for():
    systems, wrong = spare_or_not(), []
    for seed in range(30):
        given = advice(systems, delta=1, seed=seed)
        result = quietly(systems, given.procedure, goal="min", seed=seed, **given.options)
        wrong.append(result.best != "spare")
    assert_rare(wrong, 0.05)


def test_a_rare_loss_lengthens_the_winner_and_a_rare_gain_every_system():
    loss, gain = (advice(spare_or_not(), delta=1, goal=g, crn=False) for g in ("min", "max"))
    assert loss.procedure.n0 == 10
    assert gain.procedure.n0 == gain.procedure.confirm == loss.procedure.confirm > 3 / 0.04
    assert advice(spare_or_not(), delta=1000).procedure == rs.Anytime(1000)


def test_the_goal_spares_the_rivals_under_common_random_numbers_too():
    assert advice(spare_or_not(), delta=1, goal="min").procedure.n0 == 10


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
        (NORMAL, {"max_seconds": 0}, "max_seconds must"),
        (NORMAL, {"delta": 1, "goal": "best"}, "goal must"),
        (long_runs(), {"max_seconds": 5}, "are correlated"),
        (NORMAL, {"budget": 7}, "at least 8"),
        (coins(0.4, 0.5), {"delta": 5}, "probabilities"),
        (long_runs(), {"budget": 1000}, 'batch_size="auto"'),
        ([rs.System.from_data([1, 2]), rs.System.from_data([1, 3])], {"budget": 9}, "Leave out"),
    ],
)
def test_bad_requests_are_refused(systems, options, message):
    with pytest.raises(ValueError, match=message):
        advice(systems, **options)
