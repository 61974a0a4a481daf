"""Bad arguments and awkward output: each ends soon, and says what has been proved."""

import math

import numpy as np
import pytest
from rands_simpy.models import ar1_systems, normal_systems
from selection_checks import assert_same_statement, doubts, normal, recorded, study

import rands_simpy as rs
from rands_simpy.engine.store.reading import read_store

THREE = normal_systems([0, 0.1, 0.5])


def coin(name, chance, prize=1.0):
    return rs.System.from_sampler(lambda rng, n: prize * (rng.random(n) < chance), name=name)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("delta", value) for value in (0, -1, math.inf, math.nan, "1")),
        *(("top", value) for value in (0, -1, 1.5, True, None)),
        *(("confirm", value) for value in (-1, 0.5, "many", None)),
        ("alpha", 0),
        ("n0", 1),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must"):
        rs.Anytime(**{name: value})


@pytest.mark.parametrize("seconds", [0, -1, math.nan, "60", True])
def test_a_bad_time_is_named(seconds):
    with pytest.raises(ValueError, match="max_seconds must"):
        study(THREE, rs.Anytime(1), max_seconds=seconds)


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (rs.Anytime(), "no delta and the study has no cap"),
        (rs.Anytime(1, top=3), "top must be less than the 3 systems"),
        (rs.Anytime(1, alpha=0.9), "blind guess"),
    ],
    ids=["no cap", "top", "alpha"],
)
def test_a_refusal_leaves_the_stored_result_alone(procedure, message, tmp_path):
    saved = study(THREE, rs.Anytime(0.5), store=tmp_path / "s.db")
    with pytest.raises(ValueError, match=message):
        study(THREE, procedure, store=tmp_path / "s.db")
    assert read_store(tmp_path / "s.db").to_json() == saved.to_json()


def test_one_simulated_system_among_recorded_ones_needs_a_cap():
    with pytest.raises(ValueError, match="no cap"):
        study([*recorded(np.eye(2)), THREE[0]], rs.Anytime())


@pytest.mark.parametrize("top", [1, 2])
@pytest.mark.parametrize("cap", [3, 4, 17])
def test_a_tiny_cap_proves_nothing(cap, top):
    result = study(THREE, rs.Anytime(0.3, top=top), max_samples=cap)
    assert (result.guaranteed, result.within, result.kept) == (False, math.inf, result.names)
    assert result.guarantee.startswith("Nothing is proved yet")
    assert result.cost.samples == cap
    assert top == 2 or np.isinf(result.intervals).all()


def test_the_count_that_is_said_to_give_a_bound_does():
    rows = np.random.default_rng(1).normal(size=(3, 7))
    assert "needs 7 observations" in study(recorded(rows[:, :6]), rs.Anytime()).guarantee
    assert study(recorded(rows), rs.Anytime()).within < math.inf


def test_a_time_too_short_to_reach_every_system_is_refused():
    with pytest.raises(ValueError, match="nothing is proved yet"):
        study(THREE, rs.Anytime(), max_seconds=1e-12)


@pytest.mark.parametrize(("delta", "cap"), [(0.1, None), (None, 1000)])
def test_identical_systems_are_a_tie_that_proves_no_equality(delta, cap):
    result = study([normal("a", 0, 1), normal("b", 0, 1)], rs.Anytime(delta), max_samples=cap)
    assert (result.best, result.tied, result.kept) == ("a", ("b",), ("a", "b"))
    assert 0 < result.within <= 0.1
    assert result.counts.sum() <= 1000


@pytest.mark.parametrize("means", [[3, 3], [3, 5], [0, 0], [0, 1], [1e9, 1e9 + 1]])
@pytest.mark.parametrize(("delta", "cap"), [(0.1, None), (None, 500)])
def test_constant_systems_get_no_guarantee(means, delta, cap):
    result = study(normal_systems(means, sd=0), rs.Anytime(delta), max_samples=cap)
    assert (result.best_index, result.guaranteed, result.within) == (0, False, math.inf)
    assert "all-equal" in doubts(result)
    assert result.counts.sum() <= 500


def test_one_constant_system_is_ordinary():
    result = study(normal_systems([0, 1], sd=[0, 1]), rs.Anytime(0.2))
    assert (result.best_index, result.guaranteed, result.warnings) == (0, True, ())


@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize("crn", [True, False])
def test_zero_one_output(goal, crn):
    result = study([coin("a", 0.95), coin("b", 0.8)], rs.Anytime(0.05), goal=goal, crn=crn)
    assert result.best == {"min": "b", "max": "a"}[goal]
    assert result.within <= 0.05


@pytest.mark.parametrize("prize", [1.0, 100.0])
def test_systems_that_have_not_yet_met_their_loss_are_not_proved_equal(prize):
    systems = [coin("a", 0.005, prize), coin("b", 0.001, prize), normal("c", prize / 2, prize / 9)]
    result = study(systems, rs.Anytime(), max_samples=20_000)
    assert result.best == "b" or result.within >= 0.004 * prize


def test_a_withdrawn_guarantee_leaves_no_bound():
    result = study(ar1_systems([0, 0.1, 0.2], phi=0.9), rs.Anytime(), max_samples=3000)
    assert (result.guaranteed, result.within) == (False, math.inf)
    assert "correlated" in doubts(result)
    assert "behind" not in str(result)


@pytest.mark.parametrize("mean", [-3, -0.2, 3])
@pytest.mark.parametrize("length", [4, 30, 3000])
def test_recorded_beside_simulated_systems(mean, length):
    systems = [*recorded([np.random.default_rng(1).normal(mean, 1, length)]), *THREE]
    result = study(systems, rs.Anytime(0.3), crn=False)
    assert result.counts[0] <= length
    assert result.guaranteed == (length > 4)
    assert min(mean, 0) + result.within >= [mean, 0, 0.1, 0.5][result.best_index]
    if length == 3000 or (length == 30 and abs(mean) == 3):
        assert result.within <= 0.3
    elif length == 30:
        assert "does not yet reach delta" in result.guarantee
    assert_same_statement(result, study(systems, rs.Anytime(0.3), crn=False, lookahead=False))


@pytest.mark.parametrize(
    ("side", "lead", "goes_on"), [(-1, 1, True), (1, 1, False), (-1, 9, False)]
)
def test_a_long_tail_of_losses_is_confirmed_further_unless_it_is_far_ahead(side, lead, goes_on):
    def jumpy(rng, n):  # skewness 2.7 in any ten values in a row
        return lead + rng.normal(0, 0.1, n) + side * 3.0 * (np.arange(n) % 10 == 4)

    systems = [
        rs.System.from_sampler(lambda rng, n: rng.normal(0, 0.1, n), name="steady"),
        rs.System.from_sampler(jumpy, name="jumpy", block=100),
    ]
    result = rs.select(systems, rs.Anytime(0.5), goal="max", seed=1)
    assert result.best == "jumpy"
    expected = 60 * (2.67 / 1.5) ** 2 if goes_on else 60
    assert result.counts[1] == pytest.approx(expected, rel=0.15)


def test_the_two_forecasts_are_what_the_observed_gap_and_a_tie_would_take():
    def of(gap, n):
        swings = np.resize([1.0, -1.0], n)
        return study(recorded([swings, -swings - gap]), rs.Anytime(0.5), crn=False)

    details = of(0.4, 40)._guarantee.details
    assert details["times"] < details["times_if_tied"]
    for gap, times in (0.4, details["times"]), (0, details["times_if_tied"]):
        assert of(gap, 2 * round(16 * times)).within > 0.5 >= of(gap, 2 * round(21 * times)).within
