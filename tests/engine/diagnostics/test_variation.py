from functools import partial

import numpy as np
import pytest
from selection_checks import normal, quietly

import rands_simpy as rs
from rands_simpy.procedures import ComparisonWithStandard, SobelHuyett, SubsetSelection

NOISE = np.random.default_rng(1).normal(size=(3, 2000))


def doubts(systems, procedure=rs.KN(0.5), goal="max", **options):  # noqa: B008
    result = quietly(systems, procedure, goal=goal, seed=1, **options)
    assert result.guaranteed == (not any(doubt.voids_guarantee for doubt in result._doubts))
    return {doubt.code: doubt.systems for doubt in result._doubts}


def data(**rows):
    return [rs.System.from_data(row, name=name) for name, row in rows.items()]


@pytest.mark.parametrize("procedure", [rs.KN(0.5), rs.Rinott(0.5), SubsetSelection()], ids=repr)
@pytest.mark.parametrize("crn", [False, None])
def test_constant_systems_far_behind_are_ordinary(procedure, crn):
    systems = [normal("a", 10, 1), normal("b", 12, 2), normal("idle", 20, 0), normal("c", 21, 0)]
    assert doubts(systems, procedure, "min", crn=crn) == {}


def test_a_winner_that_varies_only_by_rounding_has_no_guarantee():
    sums = np.tile([0.1 + 0.2 + 0.3, 0.3 + 0.2 + 0.1], 1000)
    assert np.ptp(sums) > 0
    assert doubts(data(a=NOISE[0] - 5, b=sums)) == {"all-equal": ("b",)}


def test_a_constant_winner_has_no_guarantee():
    assert doubts([normal("a", 0, 1), normal("b", 5, 0)]) == {"all-equal": ("b",)}


@pytest.mark.parametrize(("value", "found"), [(-1.2, {"all-equal": ("b",)}), (-1.6, {})])
def test_far_behind_allows_for_three_events_as_good_as_the_best_seen(value, found):
    # With a best value of 3.6, the bound passes the mean of 0 plus delta at a value of -1.4.
    winner = [3.6, -3.6, 2, -2, 2, -2, 1, -1, 1, -1]
    assert doubts(data(a=winner, b=[value] * 10), rs.KN(0.1, n0=10, alpha=0.499)) == found


def test_a_first_stage_of_equal_values_is_doubted_though_later_ones_vary():
    late = np.r_[np.full(10, 0.3), NOISE[1] - 1]
    assert doubts(data(a=NOISE[0], b=late)) == {"all-equal": ("b",)}


@pytest.mark.parametrize("standard", [1, "today"])
@pytest.mark.parametrize("value", [-0.5, 0, 2])
def test_a_constant_standard_is_ordinary(standard, value):
    procedure = ComparisonWithStandard(0.5, standard=standard)
    today = normal("today", value, 0)
    assert doubts([normal("new", 0, 1), today, normal("idle", -9, 0)], procedure) == {}
    assert "all-equal" in doubts([normal("new", -9, 0), today], procedure)


def test_a_procedure_that_estimates_no_variance_keeps_its_guarantee():
    result = quietly(data(a=[1] * 200, b=[0, 1] * 100), SobelHuyett(0.1), goal="max")
    assert result.guaranteed
    assert [doubt.code for doubt in result._doubts] == ["all-equal"]
    assert doubts(data(a=[1] * 20, b=[0, 1] * 10), SobelHuyett(0.4)) == {}  # a short streak
    assert doubts(data(a=NOISE[0] + 1, b=NOISE[0]), rs.procedures.Multinomial(2)) == {}


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("crn", [True, False])
def test_a_constant_difference_from_the_winner_voids_the_guarantee(offset, crn):
    rows = {"c": NOISE[1] - 2, "b": NOISE[0] - 7.1, "a": NOISE[0]}
    systems = data(**{name: row + offset for name, row in rows.items()})
    assert doubts(systems, crn=crn) == {"constant-difference": ("a", "b")}


def test_a_few_equal_differences_between_independent_systems_are_chance():
    systems = data(a=[5, 6, 7], b=[1, 2, 3])
    assert doubts(systems, SubsetSelection(), crn=False) == {}
    assert "constant-difference" in doubts(systems, SubsetSelection(), crn=True)


def test_a_difference_that_varied_late_has_varied():
    late = NOISE[0, :60] - 1 + (np.arange(60) > 40) * NOISE[1, :60]
    assert doubts(data(a=NOISE[0, :60], b=late), SubsetSelection(), crn=True) == {}


def test_zero_or_one_output_under_common_numbers_is_never_confidently_wrong():
    systems = [
        rs.System.from_sampler(lambda rng, n, p=p: 1.0 * (rng.random(n) < p), name=str(p))
        for p in (0.5, 0.449)
    ]
    results = [quietly(systems, rs.KN(0.05), goal="min", seed=seed) for seed in range(30)]
    assert {(r.best, r.guaranteed) for r in results if r.best == "0.5"} == {("0.5", False)}
    assert any(r.guaranteed for r in results)


def day(rng, chance):
    return rng.normal() - 100 * (rng.random() < chance)


def sampler(chance, name):
    return rs.System.from_sampler(
        lambda rng, n: rng.normal(size=n) - 100 * (rng.random(n) < chance), name=name
    )


@pytest.mark.parametrize(
    "make",
    [
        sampler,
        lambda chance, name: rs.System.from_function(day, {"chance": chance}, name=name),
        lambda chance, name: rs.System.from_function(partial(day, chance=chance), name=name),
        lambda chance, name: rs.System.from_data(np.r_[NOISE[0], chance], name=name),
    ],
)
def test_only_identical_systems_may_tie(make):
    assert doubts([make(1e-9, "a"), make(1e-9, "b")]) == {}
    assert doubts([make(1e-9, "a"), make(2e-9, "b")]) == {"constant-difference": ("a", "b")}


@pytest.mark.parametrize(("gap", "found"), [(0.2, {"constant-difference": ("a", "b")}), (5, {})])
def test_a_system_dropped_on_a_tie_with_a_third_is_doubted_if_it_may_be_best(gap, found):
    hidden = NOISE[0] + (np.arange(2000) >= 10)
    assert doubts(data(a=NOISE[0], b=hidden, c=NOISE[1] + gap), rs.KN(0.2)) == found


def test_a_constant_system_that_is_ahead_is_not_far_behind():
    late = np.r_[np.full(10, 0.3), np.full(1990, -100.0)]
    assert doubts(data(a=NOISE[0], b=late), rs.KN(0.1))["all-equal"] == ("b",)


def test_twins_that_were_never_dropped_have_lost_nothing():
    systems = data(a=NOISE[0, :10], b=NOISE[0, :10] - 1e-3, c=NOISE[0, 9::-1] + 0.01)
    assert not quietly(systems, rs.procedures.EqualAllocation(30), goal="max").warnings
