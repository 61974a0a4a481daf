"""What a result says about constraints: its fields, its words, its files and its plots."""

import csv
import html
import json

import numpy as np
import pytest
from limited_systems import BOTH, IMPOSSIBLE, WAIT, named, row_of, select, shop, shops
from matplotlib.figure import Figure

import rands_simpy as rs
from rands_simpy import procedures as p
from rands_simpy.engine.store.reading import read_store

KINDS = {
    "found": {"constraints": [WAIT], "baseline": 4},
    "none": {"constraints": [IMPOSSIBLE], "baseline": 0},
    "capped": {"constraints": [WAIT], "baseline": 4, "max_samples": 55},
}
each_procedure = pytest.mark.parametrize("procedure", BOTH, ids=named)


@each_procedure
def test_the_cheapest_feasible_system_is_selected(procedure):
    result = select(shops(), procedure, constraints=[WAIT])
    assert (result.best, result.top, result.closest) == ("staff=4", ("staff=4",), None)
    assert result.best_params == {"staff": 4}
    assert result.feasible[:4] == (False, False, False, True)
    assert result.broken == ("wait <= 6",) * 3 + (None, None)
    assert result.kept in (None, ("staff=4",))
    assert '"wait" <= 6.3' in result.guarantee
    assert '"wait" <= 5.7' in result.guarantee
    assert "breaks wait <= 6" in row_of(result, "staff=3")
    assert "worse" in row_of(result, "staff=5")


@each_procedure
def test_with_no_feasible_system_the_closest_is_named(procedure):
    result = select(shops(staff=(1, 5, 2)), procedure, constraints=[IMPOSSIBLE])
    assert (result.best, result.best_index, result.best_params) == (None, None, None)
    assert (result.closest, result.top, result.feasible) == ("staff=5", (), (False,) * 3)
    assert result.guaranteed
    assert not result.kept
    assert "The closest is staff=5" in str(result)
    assert "selected" not in str(result)


@each_procedure
def test_the_closest_is_measured_in_tolerances(procedure):
    def closest(wait, cost):
        limits = [
            rs.Constraint("wait", at_most=2, tolerance=wait),
            rs.Constraint("cost", at_most=5, tolerance=cost),
        ]
        return select(shops(staff=(2, 4)), procedure, constraints=limits).closest

    assert (closest(0.2, 5), closest(1, 1)) == ("staff=4", "staff=2")


@each_procedure
@pytest.mark.parametrize("kind", KINDS)
def test_the_exports_and_the_store_agree_with_the_fields(kind, procedure, tmp_path):
    result = select(shops(), procedure, store=tmp_path / "study.db", **KINDS[kind])
    data = json.loads(result.to_json())
    assert (data["best"], data["closest"]) == (result.best, result.closest)
    assert data["feasible"] == list(result.feasible)
    assert data["differences"]["wait"] == result.differences["wait"].tolist()
    with result.to_csv(tmp_path / "rows.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["broken"] or None for row in rows] == list(result.broken)
    lower = [float(row["wait minus baseline, lower"]) for row in rows]
    assert lower == pytest.approx(result.differences["wait"][:, 0])
    frame = result.to_frame()
    assert list(frame["name"][frame["best"]]) == list(result.top)
    stored = read_store(tmp_path / "study.db")
    assert (str(stored), stored.to_json()) == (str(result), result.to_json())


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "procedure"), [("found", BOTH[0]), ("none", BOTH[1])], ids=named)
def test_the_report_of_a_stored_result(kind, procedure, tmp_path):
    result = select(shops(), procedure, store=tmp_path / "study.db", **KINDS[kind])
    page = rs.report(read_store(tmp_path / "study.db"), tmp_path / "report.html")
    text = html.unescape(page.read_text(encoding="utf-8"))
    for words in result.guarantee, f"breaks {result.broken[0]}", "minus the baseline":
        assert words in text


def legend(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()]


@pytest.mark.slow
def test_plots_tell_infeasible_systems_from_rivals():
    result = select(shops("cost"), constraints=[WAIT])
    assert "breaks a limit" in legend(rs.plots.means(result, ax=Figure().subplots()))
    rivals = set(legend(rs.plots.within(result, ax=Figure().subplots()))) & set(result.labels)
    assert rivals == {"staff=5"}


@pytest.mark.slow
def test_the_heat_map_marks_the_cells_that_break_a_limit():
    def model(rng, a, b):
        return shop(rng, a + b)

    systems = [
        rs.System.from_function(model, each, metric="cost") for each in rs.grid(a=[1, 4], b=[0, 1])
    ]
    ax = rs.plots.heatmap(select(systems, constraints=[WAIT]), ax=Figure().subplots())
    assert "breaks a limit" in legend(ax)


@pytest.mark.slow
def test_a_ready_line_is_shown_by_what_differs():
    design = rs.Replications(30, 5)
    systems = [
        rs.System(
            rs.models.line,
            {"processing": [{"kind": "exponential", "mean": 1}] * 3, "buffers": n},
            metric="wip",
            design=design,
        )
        for n in (0, 4)
    ]
    limit = rs.Constraint("throughput", at_least=0.3, tolerance=0.1)
    procedure = rs.Anytime(2, confirm=10)
    result = select(systems, procedure, constraints=[limit], baseline="buffers=4")
    assert (result.labels, result.baseline) == (("buffers=0", "buffers=4"), systems[1].name)
    assert "processing" not in str(result)
    ax = rs.plots.means(result, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_yticklabels()] == list(result.labels)


# Studies that are stopped.


@each_procedure
def test_a_cap_before_any_system_has_passed_proves_nothing(procedure):
    result = select(shops(), procedure, constraints=[WAIT], max_samples=55)
    assert not result.guaranteed
    assert (result.stopped_by, result.closest) == ("max_samples", None)
    assert True not in result.feasible


def test_a_cap_after_a_system_has_passed_gives_the_gap_to_the_cheapest_that_is_open():
    on_the_limit = rs.Constraint("wait", at_most=20 / 3, tolerance=0.01)
    result = select(shops(staff=(1, 3, 9)), constraints=[on_the_limit], max_samples=200)
    assert (result.best, result.feasible) == ("staff=9", (False, None, True))
    assert (result.guaranteed, result.within, result.kept) == (True, 60, ("staff=3", "staff=9"))


@each_procedure
def test_a_cap_does_not_call_an_infeasible_system_worse(procedure):
    result = select(shops(), procedure, constraints=[WAIT], max_samples=70)
    assert "worse" not in row_of(result, "staff=1")  # it is the cheapest of all
    assert result.feasible[0] is False


@each_procedure
def test_a_stopped_study_leads_with_a_system_whose_means_meet_the_limits(procedure):
    result = select(shops(), procedure, constraints=[WAIT], max_samples=55)
    assert result.other_metrics["wait"].min() < 6
    assert result.other_metrics["wait"][result.best_index] < 6


def stopped_store(path, procedure, limit, after):
    calls = iter(range(after))

    def model(rng, staff):
        if next(calls, None) is None:
            raise RuntimeError("The licence has run out.")
        return shop(rng, staff)

    systems = shops(staff=(1, 3, 9), model=model)
    with pytest.raises(rs.ModelError):
        select(systems, procedure, constraints=[limit], store=path, lookahead=False)
    return read_store(path)


def test_an_unfinished_store_says_what_is_proved_under_the_constraints(tmp_path):
    on_the_limit = rs.Constraint("wait", at_most=20 / 3, tolerance=0.01)
    study = stopped_store(tmp_path / "study.db", BOTH[0], on_the_limit, 200)
    assert (study.best, study.within, study.feasible) == ("staff=9", 60, (False, None, True))
    assert json.loads(study.to_json())["feasible"] == [False, None, True]
    assert '"wait" <=' in str(study)


@each_procedure
def test_an_unfinished_store_names_its_constraints(procedure, tmp_path):
    study = stopped_store(tmp_path / "study.db", procedure, WAIT, 32)
    assert "wait" in str(study)


# Names.


def test_each_lambda_is_its_own_constraint():
    limits = [
        rs.Constraint(lambda m: m["wait"], at_most=6, tolerance=0.3),
        rs.Constraint(lambda m: m["cost"], at_most=45, tolerance=1),
    ]
    result = select(shops(), goal="max", constraints=limits)
    assert (result.best, result.broken[4]) == ("staff=4", "constraint 2 <= 45")


def wait(m):
    return 60 * m["wait"]


def cost(m):
    return 1000 * m["staff"]


def test_a_constraint_function_does_not_replace_the_models_metric_of_its_name():
    result = select(shops(), constraints=[rs.Constraint(wait, at_most=360, tolerance=20)])
    assert result.other_metrics["wait"][3] == pytest.approx(5, abs=1)


def test_a_limited_metric_with_the_objectives_name_is_shown_with_its_own_means():
    """The objective is a function called cost, and the model reports a cost too."""
    floor = rs.Constraint("cost", at_least=25, tolerance=1)
    result = select(shops(cost), constraints=[floor], baseline=4)
    assert result.differences["cost (metric)"][2] == pytest.approx([-20, -20], abs=2)
    cells = row_of(result, "cost (metric)").replace(",", "").split()
    assert [*map(float, cells[2:4])] == pytest.approx([50, 30], abs=1)


# Bad input.


@pytest.mark.parametrize(
    ("metric", "options", "words"),
    [
        ("wait", {"tolerance": 1}, "neither at_most nor at_least"),
        ("wait", {"at_most": 2, "at_least": 1, "tolerance": 1}, "use two constraints"),
        ("wait", {"at_most": 2, "tolerance": 0}, "tolerance must be positive"),
        ("wait", {"at_most": 2, "tolerance": -1}, "tolerance must be positive"),
        ("wait", {"at_least": np.nan, "tolerance": 1}, "at_least must be a finite number"),
        ("wait.p101", {"at_most": 2, "tolerance": 1}, "from 0 to 100"),
        (3, {"at_most": 2, "tolerance": 1}, "metric must be a name"),
    ],
)
def test_a_bad_constraint_is_refused(metric, options, words):
    with pytest.raises(rs.ArgumentError, match=words):
        rs.Constraint(metric, **options)


def test_an_unknown_metric_brings_the_nearest():
    with pytest.raises(rs.RandsError, match='Did you mean "wait"'):
        select(shops(), constraints=[rs.Constraint("wiat", at_most=6, tolerance=1)])


@pytest.mark.parametrize("constraints", ["wait <= 6", {"wait": 6}, [("wait", 6)]], ids=str)
def test_only_a_constraint_is_taken(constraints):
    with pytest.raises(rs.ArgumentError, match=r"rs\.Constraint"):
        select(shops(), constraints=constraints)


@pytest.mark.parametrize(
    "procedure",
    [
        rs.MSS(1),
        rs.Rinott(1),
        p.KNPlus(1),
        p.KNPlusPlus(1),
        p.OCBA(99),
        p.SubsetSelection(),
        p.KT(1),
    ],
    ids=named,
)
def test_other_procedures_refuse_constraints_by_name(procedure):
    with pytest.raises(rs.ArgumentError, match=f"^{named(procedure)} cannot take constraints"):
        select(shops(), procedure, constraints=[WAIT])


def test_the_best_few_cannot_be_constrained():
    with pytest.raises(rs.ArgumentError, match="top cannot be combined"):
        select(shops(), rs.Anytime(1, top=2), constraints=[WAIT])


@pytest.mark.parametrize("at_most", [3, 5.2], ids=["backwards", "narrower than the tolerances"])
def test_a_range_that_no_mean_can_meet_with_room_is_not_answered_in_silence(at_most):
    limits = [
        rs.Constraint("wait", at_least=4.8, tolerance=0.5),
        rs.Constraint("wait", at_most=at_most, tolerance=0.5),
    ]
    with pytest.raises(rs.ArgumentError, match="wait"):
        select(shops(), constraints=limits)
