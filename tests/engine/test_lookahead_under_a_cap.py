"""Look-ahead under max_samples, for procedures that may use the whole cap."""

import pytest
from rands_simpy.models import ar1_systems, normal_systems
from selection_checks import assert_same_decision, study

import rands_simpy as rs
from rands_simpy import procedures as p

OPTIONS = {"crn": False, "switch_cost": 1000}
RACES = {
    "KN": (normal_systems, rs.KN(0.25)),
    "KN+": (lambda means: ar1_systems(means, 0.3), p.KNPlus(0.3, n0=100)),
    "KN++": (lambda means: ar1_systems(means, 0.3), p.KNPlusPlus(0.3, n0=100)),
}


@pytest.mark.parametrize("name", RACES)
def test_the_last_two_are_simulated_in_blocks_up_to_any_cap(name):
    make, procedure = RACES[name]
    systems = make([0, 0.02, 5])
    needed = int(study(systems, procedure, **OPTIONS).counts.sum())
    for cap in (needed - 3, needed, needed + 1):
        ahead = study(systems, procedure, max_samples=cap, **OPTIONS)
        plain = study(systems, procedure, max_samples=cap, lookahead=False, **OPTIONS)
        assert_same_decision(plain, ahead)
        assert ahead.cost.samples <= cap
        assert ahead.cost.switches < plain.cost.switches / 5


@pytest.mark.parametrize("procedure", [rs.KN(0.4), p.MST(0.4)], ids=["KN", "MST"])
def test_look_ahead_starts_once_eliminations_bring_the_worst_case_under_the_cap(procedure):
    # The noisy systems could need thousands each, but they are beaten early.
    systems = normal_systems([0, 0.1, 0.2, *[4] * 5], [1, 1, 1, *[2] * 5])
    free = study(systems, procedure, **OPTIONS)
    cap = 5000
    capped = study(systems, procedure, max_samples=cap, **OPTIONS)
    assert_same_decision(free, capped)
    assert capped.counts.sum() < capped.cost.samples <= cap


@pytest.mark.parametrize("seed", range(3))
def test_unused_samples_leave_room_for_a_baseline(seed):
    systems, options = normal_systems([0, 0.1, 5]), OPTIONS | {"baseline": 2, "seed": seed}
    free = study(systems, rs.KN(0.3), **options)
    for times in (1, 1.2, 1.5, 2, 3):
        cap = int(times * free.counts.sum())
        capped = study(systems, rs.KN(0.3), max_samples=cap, **options)
        assert_same_decision(free, capped)
        assert capped.cost.samples <= cap


def test_a_generous_cap_leaves_look_ahead_to_a_procedure_with_no_worst_case():
    make, procedure = RACES["KN++"]
    systems = make([0, 0.05, 0.1, 0.15])
    free = study(systems, procedure, **OPTIONS)
    capped = study(systems, procedure, max_samples=100 * int(free.counts.sum()), **OPTIONS)
    assert_same_decision(free, capped)
    assert capped.cost.switches == free.cost.switches < free.textbook_cost.switches / 10
