"""``select`` on a table with several metrics: --constraint, --baseline and --observations."""

import json
import shlex

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.cli.constraint_flag import constraint
from rands_simpy.tables.reader import read_metrics

MEANS = {"lean": (100, 14, 0.6), "middle": (130, 8, 0.75), "today": (160, 5, 0.9)}
COLUMNS = ("cost", "mean wait", "served.share")
RNG = np.random.default_rng(3)
DATA = {
    name: dict(zip(COLUMNS, RNG.normal(means, (3, 1, 0.02), (80, 3)).round(3).T, strict=True))
    for name, means in MEANS.items()
}
WAIT = '--value-column cost --constraint "mean wait <= 10 +- 0.5"'


def long(data=DATA, rows=None):
    lines = [
        ",".join(map(str, [name, j, *row])).replace("nan", "")
        for name, metrics in data.items()
        for j, row in enumerate(np.transpose([*metrics.values()])[:rows].tolist(), 1)
    ]
    return "\n".join([",".join(["system", "rep", *COLUMNS]), *lines])


def emptied(columns, rows):
    """The data without these cells of the system "middle"."""
    metrics = {name: values.copy() for name, values in DATA["middle"].items()}
    for column in columns:
        metrics[column][rows] = np.nan
    return DATA | {"middle": metrics}


@pytest.fixture
def select(command, write):
    def select(flags, text=None, code=0):
        write("t.csv", text or long())
        return json.loads(command(f"select t.csv --goal min --json {flags}", code).stdout)

    return select


@pytest.mark.parametrize(
    ("text", "column", "limit"),
    [
        ("mean wait <= 10 +- 0.5", "mean wait", {"at_most": 10}),
        ("Mean  Wait<=10+-.5", "mean wait", {"at_most": 10}),
        (" mean wait < 1e+1 +/- 0,5 ", "mean wait", {"at_most": 10}),
        ("served.share≥80%±50%", "served.share", {"at_least": 0.8}),
        ("cost>=-1.250+-0.5", "cost", {"at_least": -1.25}),
        ("wait > 20 ≤ 1,000.0 ± 0.5", "wait > 20", {"at_most": 1000}),
    ],
)
def test_spellings_of_a_constraint(text, column, limit):
    assert constraint(text, [*COLUMNS, "wait > 20"]) == rs.Constraint(
        column, **limit, tolerance=0.5
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mean wait", "Put it in quotes"),
        ("cost = 10 +- 1", "a column and a limit"),
        ("cost <= 10", "needs one tolerance"),
        ("cost <= ten +- 1", '"ten" is not a number'),
        ("cost <= 1,000 +- 1", "could be 1000 or 1"),
        ("cost <= 10 +- 0", "tolerance must be positive"),
        ("mean wiat <= 10 +- 1", 'Did you mean "mean wait"?'),
    ],
)
def test_a_mistaken_constraint_is_explained(select, text, message):
    flags = f"--value-column cost --constraint {shlex.quote(text)}"
    said = select(flags, code=2)["message"]
    assert said.startswith("--constraint")
    assert message in said


@pytest.mark.parametrize(
    ("flags", "procedure"),
    [("", rs.Anytime()), ("--delta 5", rs.Anytime(5)), ("--procedure KN --delta 5", rs.KN(5))],
)
def test_the_cheapest_system_within_the_limit_is_selected(select, flags, procedure):
    systems = [rs.System.from_data(x, metric="cost", name=name) for name, x in DATA.items()]
    limit = rs.Constraint("mean wait", at_most=10, tolerance=0.5)
    expected = rs.select(systems, procedure, goal="min", constraints=[limit], crn=False)
    answer = select(f"{WAIT} {flags}")
    assert (answer["best"], answer["procedure"]) == ("middle", expected.procedure)
    assert (answer["means"], answer["warnings"]) == (expected.means.tolist(), [])


def test_every_constraint_applies(select):
    assert select(f'{WAIT} --constraint "served.share >= 85% +- 1%"')["best"] == "today"


def test_no_system_may_be_feasible(select):
    answer = select('--value-column cost --delta 5 --constraint "mean wait <= 1 +- 0.5"')
    assert (answer["best"], answer["feasible"]) == (None, [False] * 3)


def test_a_baseline_is_compared_on_every_column(select):
    answer = select("--value-column COST --baseline today")
    assert answer["procedure"].startswith("Anytime")
    for column, lean, today in zip(COLUMNS, MEANS["lean"], MEANS["today"], strict=True):
        low, high = answer["differences"][column][0]
        assert low < lean - today < high
    assert '"today"' in select("--value-column cost --baseline tody", code=2)["message"]


def test_a_baseline_in_a_wide_table_may_be_named_by_a_number(select):
    rows = zip(range(80), DATA["lean"]["cost"], DATA["today"]["cost"], strict=True)
    text = "\n".join(["rep,1,0", *(",".join(map(str, row)) for row in rows)])
    low, high = select("--baseline 0", text)["differences"]["value"][0]
    assert low < -60 < high


def test_several_columns_need_an_objective(select):
    assert "Set --value-column" in select("--baseline today", code=2)["message"]


def test_only_the_columns_that_decide_must_be_complete(select):
    assert select(WAIT, long(emptied(["served.share"], 4)))["best"] == "middle"
    assert select(WAIT, long(emptied(COLUMNS, slice(70, None))))["counts"][1] == 70
    said = select(WAIT, long(emptied(["mean wait"], 4)), 2)["message"]
    assert 'system "middle": Observation 5 has no value in column "mean wait"' in said


def test_anytime_uses_every_row_as_the_table_grows(select):
    for rows in (20, 40, 80):
        assert select(WAIT, long(rows=rows))["counts"] == [rows] * 3


def test_observations_are_written_and_can_be_selected_from(select, command):
    first = select(f"{WAIT} --observations runs.csv")
    np.testing.assert_equal(read_metrics("runs.csv"), DATA)
    again = json.loads(command(f"select runs.csv --goal min --json {WAIT}").stdout)
    assert (again["guarantee"], again["warnings"]) == (first["guarantee"], [])
    assert "already used" in select(f"{WAIT} --observations t.csv", code=2)["message"]
