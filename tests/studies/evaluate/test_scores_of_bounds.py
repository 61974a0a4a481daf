"""What evaluate says of a procedure that proves a bound."""

import json

import numpy as np
import pytest
from rands_simpy.models import ar1_systems, normal_systems

import rands_simpy as rs

pytestmark = pytest.mark.filterwarnings("ignore::rands_simpy.RandsWarning")

MEANS = [0, 0.1, 0.2]


def evaluated(procedures, systems=None, means=MEANS, **options):
    options = {"goal": "max", "seed": 1, "macroreplications": 20, "crn": False} | options
    return rs.evaluate(systems or normal_systems(means), procedures, true_means=means, **options)


def test_the_selected_system_is_scored_and_not_the_best_one_kept():
    found = evaluated({"ours": rs.Anytime(), "KN": rs.KN(0.5)}, max_samples=40)
    ours = found["ours"]
    assert ours.pcs.mean < 0.9 <= ours.bound_holds.mean
    assert ours.kept.mean > 2.5
    assert 0.5 < ours.within.mean < 3
    assert (found["KN"].within, found["KN"].bound_holds) == (None, None)
    assert "bound holds" in str(found)
    assert "bound_holds" in json.dumps(json.loads(found.to_json()))


@pytest.mark.parametrize("goal", ["min", "max"])
def test_the_best_few_are_right_if_they_are_the_true_best_few(goal):
    procedure = {"top": rs.Anytime(1, top=2, confirm=0)}
    clear = evaluated(procedure, means=[0, 9, 18, 27], goal=goal, macroreplications=3)["top"]
    assert (clear.pcs.mean, clear.bound_holds.mean, clear.within.mean) == (1, 1, 0)
    close = evaluated(procedure, means=[0, 9, 9.001, 18], goal=goal)["top"]
    assert 0.15 < close.pcs.mean < 0.85
    assert close.good_selection.mean == 1


def test_runs_that_proved_no_bound_do_not_count_as_bounds_that_held():
    procedure = {"ours": rs.Anytime(0.3)}
    score = evaluated(procedure, ar1_systems(MEANS, 0.9), max_samples=300, macroreplications=5)
    assert score["ours"].guaranteed == 0
    assert score["ours"].bound_holds is None


def test_it_needs_a_delta_or_a_cap():
    with pytest.raises(ValueError, match="no delta"):
        evaluated(rs.Anytime())


def test_max_seconds_caps_each_macroreplication():
    found = evaluated({"ours": rs.Anytime()}, means=[0, 50], max_seconds=60, macroreplications=2)
    assert np.isclose(found["ours"].textbook_cost.samples.mean, 70)
