"""No figure in a printed result seems to contradict another without a word of explanation."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from limited_systems import WAIT, normals, row_of, select, shops, tables
from result_kinds import result_of

import rands_simpy as rs
from rands_simpy._display import Point, Table
from rands_simpy.procedures._guarantee import Assumption


def words(result):
    return " ".join(str(result).split())


def points(result):
    return {part.label: part for part in result._parts() if isinstance(part, Point)}


def shown_tables(result):
    return [part for part in result._parts() if isinstance(part, Table)]


def lucky_start(counts, shifts):
    """Rows that share their noise, of which the first 20 are low for every system."""
    rng = np.random.default_rng(1)
    shared = rng.normal(0, 1, 100) - 3 * (np.arange(100) < 20)
    return [shared[:n] + d + rng.normal(0, 0.1, n) for n, d in zip(counts, shifts, strict=True)]


def test_the_baseline_table_compares_the_runs_that_both_had():
    rows = lucky_start([100, 20], [0, 1])
    result = select(tables(rows, [rows]), rs.Anytime(), baseline=1, crn=True)
    _, baseline, choice, span, _ = shown_tables(result)[1].rows[1]
    low, high = map(float, span.split(" to "))
    assert low < float(choice) - float(baseline) < high < 0 < result.means[0] - result.means[1]
    assert "only the first 20 of each" in words(result)


def test_a_cap_that_cuts_the_baseline_short_is_named():
    systems, procedure = normals([0, 9], [[0, 0]]), rs.Anytime(1, confirm=200)
    whole, short = (select(systems, procedure, baseline=1, max_samples=n) for n in (1000, 300))
    assert short.stopped_by is None and "cuts the baseline short" in words(short)
    assert "cuts the baseline short" not in words(whole)


def test_an_unlucky_start_does_not_hide_a_close_rival():
    rows = lucky_start([100, 20, 100], [0, 0, -0.5])
    rows[1] = rows[0][:20] + np.tile([0.09, -0.11], 10)
    result = select(tables(rows, []), rs.Anytime(), goal="max", crn=True)
    rows[1] = rows[1] + 0.02  # a study that is stopped early can leave such a rival just ahead
    result = replace(result, _observations=rows, means=np.array([*map(np.mean, rows)]))
    assert result.best == "0" and result.means.argmin() == 1
    assert [row[0] for row in shown_tables(result)[0].rows] == ["0", "1", "2"]
    assert "do not compare fairly" in words(result)


def test_a_lucky_start_does_not_decide_the_order():
    result = select(tables(lucky_start([100, 20, 100], [0, 1, 0.5]), []), rs.Anytime(), crn=True)
    assert result.means.argmin() == 1
    shown = shown_tables(result)[0]
    assert [row[0] for row in shown.rows] == ["0", "2", "1"]
    behind = [float(row[shown.header.index("vs first row")]) for row in shown.rows]
    assert behind == pytest.approx([0, 0.5, 1], abs=0.1)
    assert "runner-up (2)" in words(result) and "do not compare fairly" in words(result)


def test_a_study_that_separates_nothing_names_no_winner():
    result = select(normals([0, 0, 0, 0], []), rs.Anytime(), max_samples=100, crn=False)
    assert words(result).startswith("No clear winner: any of the 4 systems may be the best.")
    assert "so far" not in words(result)


def test_independence_that_could_not_be_checked_qualifies_the_plain_promise():
    result = result_of("anytime")
    note = Assumption.FEW_BATCHES.value.format(batches=34)
    sure = points(replace(result, guarantee=f"{result.guarantee} {note}"))["How sure"]
    assert sure.is_doubt and sure.words.startswith("If the observations are independent")
    assert points(result)["How sure"].words.startswith("You can be")


def test_rivals_whose_limits_are_open_are_told_apart():
    noise = np.tile([-2.0, 2.0], 10)
    prices = [np.full(20, price) for price in (30.0, 20.0, 10.0)]
    limit = rs.Constraint("y0", at_most=6, tolerance=0.3)
    systems = tables(prices, [[noise - 9, noise + 5.9, noise + 6.5]])
    result = select(systems, rs.Anytime(), constraints=[limit], crn=False)
    result = replace(result, _delta=1.0, stopped_by="max_seconds")
    assert words(result).startswith("Best so far of those shown to meet the limit: 0")
    assert points(result)["Open"].words.startswith("1 system with a lower mean x may yet")
    assert [row[:2] for row in shown_tables(result)[0].rows[1:]] == [
        ("1", "kept"),
        ("2", "seems to break y0 <= 6"),
    ]


def test_the_cap_that_repeats_a_study_is_explained_with_its_settings():
    result = select(shops(), constraints=[WAIT], max_seconds=60, lookahead=False)
    assert result.max_samples > result.cost.samples
    assert f"more than the {result.cost.samples} samples" in points(result)["Settings"].detail
    assert "repeat" not in points(replace(result, stopped_by="max_seconds"))["Stopped"].whole


def test_an_unclear_change_says_why_its_range_is_wide():
    unclear, clear = (select(normals([0, 9], [[0, y]]), baseline=1, crn=False) for y in (0, 9))
    assert row_of(unclear, "y0").endswith("unclear") and "use estimate" in words(unclear)
    assert "use estimate" not in words(clear)


@pytest.mark.parametrize(("y", "is_advised"), [(np.zeros(12), True), (-10 * np.arange(12), False)])
def test_more_runs_are_advised_unless_the_pareto_set_is_truly_large(y, is_advised):
    goals = {"x": "min", "y0": "min"}
    table = rs.estimate(normals(-y, [y]), n=10, pareto=goals, crn=False, seed=1)
    assert "12 of 12 systems" in words(table)
    assert ("take more observations" in words(table)) == is_advised


def test_estimates_account_for_the_samples_that_they_do_not_use(tmp_path):
    for n in (30, 10):
        table = rs.estimate(normals([0, 1], []), n=n, seed=1, store=tmp_path / "s.db")
    assert "The estimates use 20, and did not need 40 more" in words(table)


def test_only_harmless_notes_on_reading_a_table_leave_the_decision(tmp_path):
    rows = [f"{s},{r},{d},{r * d}.5" for s in "AB" for r in range(1, 9) for d in (1, 2, 3)]
    (path := tmp_path / "t.csv").write_text("\n".join(["A title", "system,run,day,cost", *rows]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rs.read_table(path)
    notes = [warning.message.args[0] for warning in caught]
    doubt = 't.csv: Only one row names "C". Is that a system, and spelled right?'
    parts = replace(result_of("kn"), warnings=(*notes, doubt))._parts()
    labels = {part.words: part.label for part in parts if isinstance(part, Point)}
    assert [labels[text] for text in (*notes, doubt)] == ["Note", "Note", "Warning"]
