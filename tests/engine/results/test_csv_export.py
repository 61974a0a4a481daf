import csv
import dataclasses
import io
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from result_kinds import KINDS, result_of

import rands_simpy as rs


def cells(path, separator=","):
    text = path.read_bytes().decode("utf-8-sig")
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_come_back_exactly(kind, tmp_path):
    result = result_of(kind)
    header, *rows = cells(result.to_csv(tmp_path / "r.csv"))
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert list(map(float, columns["mean"])) == result.means.tolist()
    assert columns["best"].index("True") == result.best_index
    assert set(columns["guaranteed"]) == {str(result.guaranteed)}
    if result.intervals is not None:
        lower = [float(cell or "-inf") for cell in columns["lower"]]  # no bound is an empty cell
        assert lower == result.intervals[:, 0].tolist()


def test_formulas_are_marked_as_text_and_negative_numbers_are_not(tmp_path):
    path = result_of("awkward").to_csv(tmp_path / "r.csv")
    header, *rows = cells(path)
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    assert [row[0] for row in rows[1:4]] == ["[red]", r"$x$ and $\frac{$", "'=1+1"]
    assert rows[0][header.index("'=cmd")] == "-1.5"


@pytest.mark.slow
@given(st.text('=+-@;,"\t\r\n a1', max_size=6))
def test_no_cell_starts_a_formula_under_any_separator(tmp_path_factory, name):
    result = dataclasses.replace(result_of("rinott"), names=(name,) * 6, params=({name: name},) * 6)
    path = result.to_csv(tmp_path_factory.getbasetemp() / "formulas.csv")
    assert cells(path)[1][0].replace("'", "") == name
    for separator in ",;\t":
        for cell in (cell.strip() for row in cells(path, separator) for cell in row):
            if cell.startswith(tuple("=+-@")):
                assert isinstance(float(cell), float)


@pytest.mark.parametrize("write", [rs.Result.to_csv, rs.report])
def test_a_wrong_path_loses_nothing(write, tmp_path):
    (tmp_path / "model.py").write_text("x = 1")
    with closing(sqlite3.connect(tmp_path / "study")) as store:
        store.execute("CREATE TABLE t (x)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    wrong = {"model.py": "model", "study": "store", "a/b.csv": "no folder", ".": "is a folder"}
    for name, message in wrong.items():
        with pytest.raises(ValueError, match=message):
            write(result_of("two"), tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Permission denied")

    (path := tmp_path / "r.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(rs.RandsError, match="another program"):
        result_of("two").to_csv(path)
    assert (os.listdir(tmp_path), path.read_text()) == (["r.csv"], "old")


@pytest.mark.parametrize("write", [rs.Result.to_csv, rs.report])
def test_a_read_only_file_is_refused(write, tmp_path, monkeypatch):
    (path := tmp_path / "export").write_text("old")
    monkeypatch.setattr(os, "access", lambda asked, _: asked != path)  # root may write anything
    with pytest.raises(ValueError, match="read-only"):
        write(result_of("two"), path)
    assert path.read_text() == "old"


def test_a_parameter_named_like_a_column_keeps_its_own(tmp_path):
    result = dataclasses.replace(result_of("two"), params=({"guaranteed": 7},) * 2)
    header, first, _ = cells(result.to_csv(tmp_path / "r.csv"))
    assert (first[header.index("guaranteed (parameter)")], header[-1]) == ("7", "guaranteed")
