"""Tables with several value columns. Each case is a file with "/" for a line end."""

import re
import warnings

import numpy as np
import pytest

import rands_simpy as rs
from rands_simpy.tables.reader import read_metrics

NAN = np.nan
RUNS = "system,rep,cost,wait/A,2,11,2.5/B,1,20,0.5/A,1,10,1.5/B,2,21,0.25/A,3,12,3.5"
BOTH = {
    "A": {"cost": [10, 11, 12], "wait": [1.5, 2.5, 3.5]},
    "B": {"cost": [20, 21], "wait": [0.5, 0.25]},
}


@pytest.fixture
def file(tmp_path):
    def file(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_text(text.replace("/", "\n"), encoding=encoding)
        return tmp_path / "t.csv"

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield file


def with_column(name, *cells):
    return "/".join(map(",".join, zip(RUNS.split("/"), (name, *map(str, cells)), strict=True)))


@pytest.mark.parametrize(
    "text",
    [
        RUNS,
        RUNS.replace(",", ";").replace(".", ","),
        RUNS.replace("/", "/,,,/"),
        RUNS.replace("system", "staffing"),
        with_column("seed", 77, 13, 13, 77, 5),
        with_column("id", 1, 2, 3, 4, 5),
        with_column("note", "", "rerun 2", "", "", ""),
    ],
)
def test_all_value_columns_are_read_in_replication_order(file, text):
    np.testing.assert_equal(read_metrics(file(text)), BOTH)


@pytest.mark.parametrize("name", ["nurses", "count", "time", "number", "seed"])
def test_a_constant_is_a_metric_whatever_its_name(file, name):
    table = read_metrics(file(with_column(name, 3, 4, 3, 4, 3)))
    assert table["B"][name].tolist() == [4, 4]


def test_a_list_gives_the_named_columns_in_its_order(file):
    path = file(RUNS)
    assert list(rs.read_table(path, value_column=["WAIT", 3])["A"]) == ["wait", "cost"]
    assert list(rs.read_table(path, value_column=("wait",))["A"]) == ["wait"]
    assert rs.read_table(path, value_column="wait")["B"].tolist() == [0.5, 0.25]
    assert list(read_metrics(path, value_column="wait")["A"]) == ["wait"]
    assert list(read_metrics(path, value_column="wait", every=True)["A"]) == ["wait", "cost"]


@pytest.mark.parametrize("missing", ["", "NA", "nan"])
def test_a_missing_value_keeps_its_row(file, missing):
    text = RUNS.replace("1.5", missing).replace("0.25", missing)
    table = rs.read_table(file(text), value_column=["cost", "wait"])
    np.testing.assert_equal(table["A"], {"cost": [10, 11, 12], "wait": [NAN, 2.5, 3.5]})
    np.testing.assert_equal(table["B"], {"cost": [20, 21], "wait": [0.5, NAN]})


def test_columns_share_a_decimal_mark_but_not_a_unit(file):
    path = file("system;rep;cost;late;wait/A;1;1.200 €;5%;0,5/A;2;1.300 €;10%;1,5")
    with pytest.warns(rs.RandsWarning, match="percentages"):
        table = read_metrics(path)
    expected = {"cost": [1200, 1300], "late": [0.05, 0.1], "wait": [0.5, 1.5]}
    np.testing.assert_equal(table, {"A": expected})


def test_a_wide_table_has_one_metric(file):
    table = read_metrics(file("A,B/1.5,4/2.5,"))
    np.testing.assert_equal(table, {"A": {"value": [1.5, 2.5]}, "B": {"value": [4]}})


def test_named_columns_without_a_system_column_are_one_system(file):
    table = rs.read_table(file("rep,cost,wait/2,11,2.5/1,10,1.5"), value_column=["cost", "wait"])
    np.testing.assert_equal(table, {"system": {"cost": [10, 11], "wait": [1.5, 2.5]}})


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (RUNS, ["cost", "wiat"], 'Did you mean "wait"'),
        (RUNS, [], "at least one column"),
        (RUNS.replace("2.5", "soon"), None, 'Row 2, column "wait" holds "soon"'),
        (RUNS.replace("cost", "wait"), None, 'Column 4 repeats the name "wait"'),
        (RUNS.replace("A,3", "A,2"), None, 'repeats "2" of system "A"'),
        (with_column("late", *[""] * 5), ["late"], 'no observations in column "late"'),
        ("shift,A,B/am,1.5,2/pm,2.5,3/am,3.5,1/pm,1.5,7", None, "look like names of systems"),
    ],
)
def test_what_cannot_be_read_is_refused(file, text, columns, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_metrics(file(text), value_column=columns)


@pytest.mark.parametrize("read", [rs.read_table, read_metrics])
def test_warnings_point_at_the_caller(file, read):
    with pytest.warns(rs.RandsWarning) as caught:
        table = read(file("Étude//" + RUNS, "cp1252"), value_column=["cost", "wait"])
    np.testing.assert_equal(table, BOTH)
    assert [warning.filename for warning in caught] == [__file__] * 2
