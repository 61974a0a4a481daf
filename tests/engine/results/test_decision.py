"""A printed result leads with the decision, and claims only what the study has."""

import re
from dataclasses import replace

import numpy as np
import pytest
from limited_systems import BOTH, IMPOSSIBLE, WAIT, normals, row_of, select, shops
from result_kinds import KINDS, result_of

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy._display import Point, Table


def words(result):
    return " ".join(str(result).split())


def point(result, label):
    return next(x for x in result._parts() if isinstance(x, Point) and x.label == label).whole


def table(result):
    return next(part for part in result._parts() if isinstance(part, Table))


@pytest.mark.parametrize(
    ("kind", "start"),
    [
        ("anytime", "Choose "),
        ("kn", "Choose "),
        ("table", "Choose "),
        ("no delta", "No clear winner: any of the 6 systems may be the best. The leader is "),
        ("top", "Choose these 3: "),
        (
            "top stopped",
            "No clear winner: any of the 6 systems may be among the best 2. The leaders are ",
        ),
        ("subset", "Shortlist of 4 from 6 systems: "),
        ("stopped", "Best so far: "),
        ("unproved", "Best so far, with no guarantee: "),
        ("cut short", "Best so far, with no guarantee: "),
        ("withdrawn", "Best on this evidence, with no guarantee: "),
        ("budget", "Best on this evidence, with no guarantee: "),
    ],
)
def test_the_headline_claims_only_what_is_proved(kind, start):
    result = result_of(kind)
    assert words(result).startswith(start + result.labels[result.best_index])


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_leads_with_the_decision(kind):
    result, text = result_of(kind), words(result_of(kind))
    assert ("no guarantee" in str(result).splitlines()[0]) != result.guaranteed
    assert result.stopped_by or "so far" not in text
    assert not re.search(r"\b(nan|inf|None)\b", text.partition("Settings:")[0])
    order = ["Against the runner-up", "How sure:", " system outcome ", "Effort:", "Settings:"]
    places = [text.index(part) for part in order]
    assert places == sorted(places)
    assert result.guarantee in point(result, "How sure")
    assert all(text.count(warning) == 1 for warning in result.warnings if kind != "awkward")


@pytest.mark.parametrize("kind", ["anytime", "stopped", "no delta", "top", "top stopped"])
def test_the_plain_promise_has_the_guarantees_own_bound(kind):
    result = result_of(kind)
    plain = point(result, "How sure").removesuffix(result.guarantee)
    shown = re.search(r"(\S+) in mean cost", plain)[1]
    assert result.within <= float(shown) <= 1.01 * result.within
    assert f"within {shown} of" in result.guarantee


@pytest.mark.parametrize(
    ("procedure", "means", "claim"),
    [
        (
            rs.KN(1, 0.1),
            [0, 9],
            "90% sure that this is the best system, unless the best leads by under 1 in mean x.",
        ),
        (
            rs.KN(1),
            [0, 0],
            "under 1 in mean x. That may be so here: the observed lead is smaller.",
        ),
        (rs.Rinott(2), [0, 9], "95% sure that no other system is better by more than 2 in mean x."),
        (p.SubsetSelection(), [0, 0], "95% sure that the best system is on this shortlist."),
        (p.SubsetSelection(1), [0, 0], ""),
        (p.OCBA(50), [0, 9], ""),
    ],
)
def test_a_promise_is_simplified_only_if_it_is_of_a_known_kind(procedure, means, claim):
    result = select(normals(means, []), procedure)
    plain = point(result, "How sure").removesuffix(result.guarantee).strip()
    assert plain.endswith(claim) and bool(plain) == bool(claim)


@pytest.mark.parametrize(
    ("goal", "verb", "side"), [("min", "lowers", "lower"), ("max", "raises", "higher")]
)
def test_the_gain_over_the_baseline_has_its_bounds(goal, verb, side):
    result = select(shops("cost"), goal=goal, baseline="staff=3")
    pattern = rf"baseline \(staff=3\), it {verb} mean cost by about (\S+) \(6\d%\)\. "
    pattern += rf"With 95% confidence, its true mean is {side} by between (\S+) and (\S+)\."
    estimate, least, most = map(float, re.search(pattern, point(result, "Gain")).groups())
    bounds = sorted(abs(result.differences["cost"][result.best_index]))
    assert estimate == pytest.approx(20, abs=0.3)
    assert bounds[0] - 0.01 <= least <= bounds[0] < bounds[1] <= most <= bounds[1] + 0.01


def test_a_dearer_choice_is_not_called_a_gain():
    result = select(shops(), constraints=[WAIT], baseline="staff=2")
    assert point(result, "Change") == (
        "Against the baseline (staff=2), which breaks the limit wait <= 6, it raises mean price by "
        "20 (100%). "
        "The difference was the same in every run."
    )


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"constraints": [WAIT]}, "Met: mean wait must be at most 6,"),
        ({"constraints": [rs.Constraint("wait", at_most=5.5, tolerance=1)]}, "Narrowly met"),
        ({"constraints": [IMPOSSIBLE]}, "Not met: mean wait must be at most 1,"),
        ({"constraints": [WAIT], "max_samples": 20}, "Seems to be met, without proof"),
        ({"constraints": [rs.Constraint("wait", at_least=15, tolerance=1)]}, "Met: .* least 15,"),
    ],
)
def test_each_limit_has_a_verdict(options, verdict):
    assert re.match(verdict, point(select(shops(staff=(1, 4, 5)), **options), "Limit"))


def test_a_mean_beyond_the_limit_is_not_simply_called_met():
    result = select(shops(), constraints=[WAIT])
    result = replace(result, other_metrics={"wait": np.full(5, 6.1)})
    assert point(result, "Limit").startswith("Met only within the tolerance")


def test_a_withdrawn_guarantee_withdraws_the_verdict_on_a_limit():
    result = replace(select(shops(), constraints=[WAIT]), guaranteed=False)
    assert point(result, "Limit").startswith("Seems to be met")


def test_the_table_is_sorted_marks_the_winner_and_puts_named_metrics_first():
    result = select(shops(staff=(2, 6, 4, 5, 3)), BOTH[1], constraints=[WAIT], baseline="staff=6")
    shown = table(result)
    assert shown.header == ("system", "outcome", "price", "wait", "runs", "cost")
    labels = ["staff=4", "staff=5", "staff=6 (baseline)", "staff=2", "staff=3"]
    assert ([row[0] for row in shown.rows], shown.marked) == (labels, {0})
    assert re.match(r"staff=4 selected 40 \d\.\d\d \+/- 0\.\d\d ", row_of(result, "staff=4"))
    assert "\n> staff=4" in str(result)


def test_a_long_table_keeps_the_baseline():
    rows = table(select(normals(range(40), []), baseline=39)).rows
    assert [row[0] for row in rows] == [*map(str, range(25)), "39 (baseline)"]


def test_no_time_of_zero_stands_beside_the_cost_of_a_switch():
    result = result_of("kn")
    cost = replace(result.cost, sampling_seconds=2.0, switching_seconds=0.0)
    text = point(replace(result, cost=cost, switch_cost=0.4), "Effort")
    assert re.findall(r"[\d.]+ [mu]?s\b", text) == ["2.0 s"]
    assert "counts as 0.4 samples" in text


def test_a_notebook_marks_the_winner_and_a_missing_guarantee():
    sure, unsure = result_of("kn")._repr_html_(), result_of("voided")._repr_html_()
    assert sure.count("<tr style=") == 1 and "\N{PLUS-MINUS SIGN}" in sure
    assert sure.partition("Choose")[0] != unsure.partition("Best on this evidence")[0]


def test_a_baseline_that_is_kept_but_shown_to_be_worse_is_explained():
    """A wide delta lets the procedure stop early, and the baseline's further runs then tell."""
    systems = normals([0, 0.8], [])
    for seed in range(10):
        result = select(systems, rs.Anytime(5, confirm=200), baseline=1, seed=seed, crn=False)
        is_beaten = result.differences[result.metric][0, 1] < 0
        is_explained = "no need to rule out the baseline" in words(result)
        assert is_explained == (is_beaten and result.names[1] in result.kept)
        if is_explained:
            return
    pytest.fail("no study kept a baseline that it had beaten")
