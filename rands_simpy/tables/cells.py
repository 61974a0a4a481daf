"""`Sheet` and `Column`, which hold a table's cells; size limits; and wording for messages."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import printable
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy._validate import suggest
from rands_simpy.tables.notation import parse_all

MOST_CELLS = 10_000_000
MOST_COLUMNS = 20_000
HEAD_ROWS = 200  # the separator, the header and the sheet are guessed from this many rows

Row = tuple[str, ...]


@dataclass
class Sheet:
    """The rows that are not empty, their numbers in the file, and the warnings to issue."""

    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    separator: str | None = None
    notes: list[str] = field(default_factory=list)

    def fill(self, rows: Iterable[tuple[int, Row]], last_row: int | None) -> Sheet:
        width = 0
        for line, row in rows:
            if last_row is not None and line > last_row:
                break
            if any(row):
                self.rows.append(row)
                self.lines.append(line)
                width = max(width, len(row))
                check_size(len(self.rows), width)
        return self

    def follows_gap(self, place: int) -> bool:
        return self.lines[place] > self.lines[place - 1] + 1


def check_size(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise ArgumentError(
            f"The table has more than the limit of {MOST_COLUMNS:,} columns. "
            "Observations go down a column, not along a row."
        )
    if rows * columns > MOST_CELLS:
        raise ArgumentError(
            f"The table has more than the limit of {MOST_CELLS:,} cells. "
            "Save only the rows and columns that you need."
        )


@dataclass(eq=False)
class Column:
    """The cells below one name. ``place`` counts from 1, and ``name`` may be empty."""

    name: str
    place: int
    cells: Sequence[str]
    lines: Sequence[int]
    _readings: dict[str, Floats] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"column {self.label}"

    @property
    def label(self) -> str:
        """For messages: the name in quotes, or else the number."""
        return quoted(self.name) if self.name else str(self.place)

    def at(self, row: int) -> str:
        return f"Row {self.lines[row]}, {self}"

    def reading(self, decimal: str) -> Floats:
        """The cells as numbers with this decimal mark, and NaN for any that is no number."""
        if decimal not in self._readings:
            self._readings[decimal] = parse_all(self.cells, decimal)
        return self._readings[decimal]

    @cached_property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @cached_property
    def rough(self) -> Floats:
        """The cells as numbers under a provisional decimal mark, for guessing the column's role."""
        if any("," in cell for cell in self.cells[:HEAD_ROWS]):
            return min(self.reading(","), self.reading("."), key=lambda x: np.isnan(x).sum())
        return self.reading(".")


def find(columns: Sequence[Column], wanted: str | int, option: str) -> Column:
    """The column with this name, in any letter case, or else with this number."""
    name = tidy(str(wanted))
    found = (
        [column for column in columns if column.name == wanted]
        or [column for column in columns if column.name == name]
        or [column for column in columns if column.name.casefold() == name.casefold()]
        or [column for column in columns if str(column.place) == name]
    )
    if not found:
        choices = suggest(name, [printable(c.name or c.place) for c in columns])
        raise ArgumentError(
            f"{the_option(option, capital=True)} is {quoted(name)}, which is no column. {choices}"
        )
    if len(found) > 1:
        raise ArgumentError(
            f"Columns {found[0].place} and {found[1].place} are both named {quoted(name)}. "
            f"Set {the_option(option)} to the column's number."
        )
    return found[0]


def tidy(name: str) -> str:
    """One spelling for names that look alike: single spaces, and accents composed."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def quoted(text: str) -> str:
    return f'"{printable(text if len(text) <= 40 else text[:37] + "...")}"'


def listed(items: Sequence[object]) -> str:
    more = f" and {len(items) - 6:,} more" if len(items) > 6 else ""
    return ", ".join(map(str, items[:6])) + more


def names(columns: Sequence[Column]) -> str:
    return listed([column.label for column in columns])


def row_label(line: int, row: Row) -> str:
    """A row by its number and its first words."""
    return f"row {line} ({quoted(next(filter(None, row)))})"
