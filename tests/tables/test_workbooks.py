import datetime
import re
import zipfile

import openpyxl
import pytest

from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy.tables import read_table, workbook

pytestmark = pytest.mark.filterwarnings("error")
ROWS = [["rep", "A", "B"], [1, 1.234, 4], [2, 2.345, -3.125]]
TABLE = {"A": [1.234, 2.345], "B": [4, -3.125]}


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def read(path, **options):
    return {name: values.tolist() for name, values in read_table(path, **options).items()}


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, change(data) if name.endswith("sheet1.xml") else data)
    return path


def test_stored_numbers_need_no_decimal_mark(save):
    path = save(Empty=[], Data=[[], *([None, *row] for row in ROWS)])
    assert read(path) == read(path, decimal=",") == TABLE
    assert read(path.rename(path.with_suffix(".csv"))) == TABLE


def test_numbers_typed_as_text_mix_with_stored_ones(save):
    assert read(save(Data=[*ROWS[:2], [2, "2,345", " -3,1250"]])) == TABLE
    with pytest.raises(ArgumentError, match='Row 3, column "A" holds "2,345"'):
        read(save(Data=[*ROWS[:2], [2, "2,345", 1.5]]))


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), True, "#DIV/0!"])
def test_what_a_spreadsheet_made_of_a_number_is_refused(save, cell):
    with pytest.raises(ArgumentError, match='Row 4, column "B"'):
        read(save(Data=[*ROWS, [3, 1.5, cell]]))


def test_sheets(save):
    with pytest.warns(RandsWarning, match='Read sheet "Data"'):
        assert read(save(Notes=[["Seed", 42]], Data=ROWS)) == TABLE
    path = save(Old=[["A"], [1], [5]], New=ROWS)
    with pytest.raises(ArgumentError, match=r'"Old", "New"\. Set the option sheet'):
        read(path)
    assert read(path, sheet="new") == read(path, sheet=2) == TABLE
    with pytest.raises(ArgumentError, match='Did you mean "New"'):
        read(path, sheet="Neww")


def test_a_wrongly_declared_range_loses_no_rows(save):
    path = rewrite(save(Data=ROWS), lambda xml: re.sub(rb'ref="A1:C3"', b'ref="A1:B2"', xml))
    assert read(path) == TABLE


def test_a_workbook_that_unpacks_too_far_is_refused(save, monkeypatch):
    path = rewrite(save(Data=ROWS), lambda xml: xml + b" " * 2_000_000)
    monkeypatch.setattr(workbook, "MOST_UNPACKED_BYTES", 1_000_000)
    assert path.stat().st_size < 20_000
    with pytest.raises(ArgumentError, match="unpacks to 2 MB, and the limit is 1 MB"):
        read(path)


def test_other_files_are_named(save):
    path = rewrite(save(Data=ROWS), lambda xml: xml[:-60])
    with pytest.raises(ArgumentError, match="damaged"):
        read(path)
    with pytest.raises(ArgumentError, match="encoding does not apply"):
        read(path, encoding="cp1252")
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(100))
    with pytest.raises(ArgumentError, match="old xls workbook"):
        read(path)
