"""`Sheet` and `Column`, which hold a table's cells, and wording for messages."""

from __future__ import annotations

import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import printable
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy._validate import refuse, suggest
from rands_simpy.tables.codes import Codes, coded
from rands_simpy.tables.limits import check_size, check_text_bytes
from rands_simpy.tables.notation import parse_all
from rands_simpy.tables.packed import BATCH, EMPTY, Cells, Packer

HEAD_ROWS = 200  # the separator, the header and the sheet are guessed from this many rows
_EXACT = 2.0**53  # whole numbers from here on, as seeds often are, lose digits in a float

Row = tuple[str, ...]


class Sheet:
    """The rows that are not empty, their numbers in the file, and the warnings to issue."""

    def __init__(
        self,
        rows: Iterable[tuple[int, Sequence[str]]],
        last_row: int | None = None,
        separator: str | None = None,
    ) -> None:
        self.separator = separator
        self.notes: list[str] = []
        packer, lines, widths, width = Packer(), array("i"), array("i"), 0
        waiting: list[str] = []
        for line, row in rows:
            if last_row is not None and line > last_row:
                break
            if any(row):
                waiting += row
                lines.append(line)
                widths.append(len(row))
                if len(waiting) >= BATCH // 16 or len(row) > width:
                    width = max(width, len(row))
                    packer.add(waiting)
                    waiting.clear()
                    check_size(len(lines), width)
                    check_text_bytes(packer.size)
        check_size(len(lines), width)
        packer.add(waiting)
        check_text_bytes(packer.size)
        self._packed = packer.packed()
        self.lines, self.widths = np.array(lines, np.int32), np.array(widths, np.int32)
        self._firsts = np.cumsum(self.widths, dtype=np.int32) - self.widths + 1

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, place: int) -> Row:
        first = int(self._firsts[place])
        return tuple(self._packed.between(first, first + int(self.widths[place])))

    def rows(self, start: int, end: int) -> list[Row]:
        return [*map(self.row, range(start, min(end, len(self))))]

    def cells(self, place: int) -> Cells:
        """The cells of the column at ``place``, counted from 0."""
        return Cells(self._packed, np.where(self.widths > place, self._firsts + place, EMPTY))

    def drop(self, places: Sequence[int] | np.ndarray | slice) -> None:
        self.lines, self.widths, self._firsts = (
            np.delete(each, places) for each in (self.lines, self.widths, self._firsts)
        )

    def place_of(self, line: int) -> int | None:
        """Where the file's row with this number is, unless it is empty."""
        return next(iter(np.flatnonzero(self.lines == line).tolist()), None)

    def follows_gap(self, place: int) -> bool:
        return bool(self.lines[place] > self.lines[place - 1] + 1)

    def label(self, place: int) -> str:
        """For messages: a row by its number and its first words."""
        return f"row {self.lines[place]} ({quoted(next(filter(None, self.row(place))))})"

    def labels(self, places: Sequence[int] | np.ndarray) -> str:
        return listed([self.label(place) for place in places[:6]], len(places))


@dataclass(eq=False)
class Column:
    """The cells below one name. ``place`` counts from 1, and ``name`` may be empty."""

    name: str
    place: int
    cells: Cells
    lines: np.ndarray
    origins: np.ndarray | None = None  # each cell's column in the file, if several were stacked
    table_mark: str | None = None  # the whole table's decimal mark, if that is known
    _readings: dict[str, Floats] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"column {self.label}"

    @property
    def label(self) -> str:
        """For messages: the name in quotes, or else the number."""
        return quoted(self.name) if self.name else str(self.place)

    def at(self, row: int) -> str:
        where = self if self.origins is None else f"column {self.origins[row]}"
        return f"Row {self.lines[row]}, {where}"

    def take(self, rows: np.ndarray, lines: np.ndarray) -> Column:
        """Some rows, with their ``lines``, which all columns share."""
        origins = None if self.origins is None else self.origins[rows]
        return Column(self.name, self.place, self.cells.take(rows), lines, origins, self.table_mark)

    def reading(self, decimal: str) -> Floats:
        """The cells as numbers with this decimal mark, and NaN for any that is no number."""
        if decimal not in self._readings:
            stored = self.cells.stored
            numbers = np.empty(len(stored))
            numbers[stored] = np.fromiter(map(float, self.cells.take(stored)), float)
            typed = [parse_all(batch, decimal) for batch in self.cells.take(~stored).batches()]
            numbers[~stored] = np.concatenate([*typed, []])
            self._readings[decimal] = numbers
        return self._readings[decimal]

    def holds(self, pattern: re.Pattern[str]) -> bool:
        """Whether any cell has a character that matches."""
        return any(pattern.search("".join(batch)) for batch in self.cells.batches())

    @cached_property
    def filled(self) -> int:
        return len(self.cells) - int(self.cells.empty.sum())

    @property
    def first_empty(self) -> int | None:
        return None if self.filled == len(self.cells) else int(self.cells.empty.argmax())

    @cached_property
    def rough(self) -> Floats:
        """The cells as numbers, for roles, run numbers and times. Any other cell is NaN.

        The table's decimal mark is used if it fits every cell. Otherwise the mark is a guess.
        """
        if self.table_mark:
            numbers = self.reading(self.table_mark)
            if np.isfinite(numbers).sum() == self.filled:
                return numbers
        if any("," in cell for cell in self.cells[:HEAD_ROWS]):
            return min(self.reading(","), self.reading("."), key=lambda x: np.isnan(x).sum())
        return self.reading(".")

    @cached_property
    def codes(self) -> Codes:
        """A number for each different entry, from 0 in the order of their first rows."""
        if (np.abs(self.rough) < _EXACT).all():
            return coded(self.rough)
        return self.codes_by(str)

    def codes_by(self, spelling: Callable[[str], str]) -> Codes:
        """As `codes`, where entries are the same if ``spelling`` makes the same text of them."""
        hashes = map(hash, map(spelling, self.cells))
        return coded(np.fromiter(hashes, np.int64, len(self.cells)))

    @property
    def levels(self) -> int:
        """How many different entries there are."""
        return int(self.codes.max()) + 1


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


def find_all(columns: Sequence[Column], wanted: object, option: str) -> list[Column]:
    """Several names come as a list, or as one text with commas if no column is called that."""
    if wanted is None:
        return []
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [wanted]
    known = {tidy(column.name).casefold() for column in columns}
    parts = [
        part
        for name in map(str, wanted)
        for part in ([name] if tidy(name).casefold() in known else name.split(","))
    ]
    if not parts:
        raise refuse(option, "name at least one column", wanted)
    return list(dict.fromkeys(find(columns, part, option) for part in parts))


def tidy(name: str) -> str:
    """One spelling for names that look alike: single spaces, and accents composed."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def quoted(text: str) -> str:
    return f'"{printable(text if len(text) <= 40 else text[:37] + "...")}"'


def listed(items: Sequence[object], total: int = 0) -> str:
    """The first six, and how many more there are among ``items``, or among ``total`` in all."""
    total = total or len(items)
    more = f" and {total - 6:,} more" if total > 6 else ""
    return ", ".join(map(str, items[:6])) + more


def names(columns: Sequence[Column]) -> str:
    return listed([column.label for column in columns])
