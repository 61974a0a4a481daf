"""Rows that summarise the data, such as "Average", and must not be counted with them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import Column, Row, Sheet
from rands_simpy.tables.codes import changes, combined
from rands_simpy.tables.column_roles import Role, names_entities, names_rows, role
from rands_simpy.tables.notation import is_number, is_value

_LABEL = re.compile(
    r"\b(averages?|avg|means?|median|(sub|grand )?totals?|sum|summary|overall|count"
    r"|min(imum)?|max(imum)?|st(an)?d(ard)?|st\.? ?dev|stddev|sd|se|var(iance)?"
    r"|half.?width|ci|confidence|mittelwert|durchschnitt|summe|gesamt|moyenne|somme|media|média"
    r"|promedio|gemiddelde|totaal|среднее|итого|平均値?|合計|合计)\b",
    re.IGNORECASE,
)
_QUARTILES = ("25%", "50%", "75%")
_LABELLED_TAIL = 30
_UNLABELLED_TAIL = 4


def drop_summaries(sheet: Sheet, header: Row | None) -> None:
    """Remove summaries and footnotes: at the end, or in a column of replications or times."""
    tail = range(max(1, len(sheet) - _LABELLED_TAIL), len(sheet))
    end = next((at for at in tail if _ends_data(sheet, at)), len(sheet))
    if end == 1 < len(sheet) and _LABEL.fullmatch(sheet.row(0)[0]):
        raise ArgumentError("The table holds only summaries. Save each replication's value.")
    dropped = np.arange(len(sheet)) >= end
    has_runs = any(map(names_rows, header or ()))
    for place, name in enumerate(header if header and has_runs and len(sheet) else ()):
        if names_rows(name) or names_entities(name) or role(name) is Role.TIME:
            cells = sheet.cells(place)
            dropped |= np.fromiter((not c.isdigit() and _is_label(c) for c in cells), bool)
        if names_rows(name):
            dropped[[*_means_of_blocks(sheet, place)]] = True
    if len(places := np.flatnonzero(dropped)):
        sheet.notes.append(
            f"Skipped {sheet.labels(places)}: a summary or a note is no observation."
        )
        sheet.drop(places)


def drop_margins(sheet: Sheet, header: Row | None) -> bool:
    """Remove a pivot's last row if it is called "All", as is the last column. Say if it was."""
    if not header or not len(sheet) or not header[-1] == sheet.row(-1)[0] == "All":
        return False
    sheet.notes.append('Left out the row and the column "All", which summarise the others.')
    sheet.drop([-1])
    return True


def _means_of_blocks(sheet: Sheet, place: int) -> Iterator[int]:
    """Rows with no replication in column ``place`` that end a system's rows and give their mean."""
    unnumbered = np.flatnonzero(sheet.cells(place).empty)
    if not place or not 0 < len(unnumbered) <= len(sheet) / 3:
        return
    system, *_ = labels = [Column("", 0, sheet.cells(at), sheet.lines) for at in range(place)]
    starts = np.flatnonzero(changes(combined(*(column.codes for column in labels))))
    ends = np.append(starts[1:], len(sheet)) - 1
    last = np.isin(ends, unnumbered) & (ends - starts >= 2) & ~system.cells.empty[ends]
    starts, ends = starts[last], ends[last]
    matches = np.zeros(len(ends), bool)
    for at in range(place + 1, int(sheet.widths.max()) if len(ends) else 0):
        column = Column("", 0, sheet.cells(at), sheet.lines)
        for block in np.flatnonzero(~matches & ~np.isnan(column.rough[ends])):
            above = column.rough[starts[block] : ends[block]]
            matches[block] = _is_mean(float(column.rough[ends[block]]), above)
    yield from ends[matches].tolist()


def _is_mean(value: float, above: Floats) -> bool:
    """Whether ``value`` is the mean of ``above``, up to rounding.

    A figure with no values above it, such as an interval's half-width, marks a summary too.
    """
    if np.isnan(above).all():
        return True
    return bool(abs(above.mean() - value) < min(_last_digit(value), 0.1 * above.std()))


def _last_digit(value: float) -> float:
    digit = 10.0 ** min(0, int(Decimal(repr(value)).normalize().as_tuple().exponent))
    return max(digit, abs(value) * 1e-9)


def _ends_data(sheet: Sheet, at: int) -> bool:
    above, row = sheet.row(at - 1), sheet.row(at)
    rest = map(sheet.row, range(at + 1, len(sheet)))
    filled = [(place, cell) for place, cell in enumerate(row) if cell]
    place, label = filled[-1]
    if _cell(above, place) or not _LABEL.fullmatch(label):  # else the label is on the right
        place, label = filled[0]
    bare = not any(map(is_value, row))
    if not _is_label(label):
        footnote = bare and (sheet.follows_gap(at) or label.startswith("#"))
        return footnote and not any(any(map(is_value, below)) for below in rest)
    if bare and at == len(sheet) - 2:
        return True  # the label stands above its figures
    labels = [_cell(below, place) for below in rest]
    numbers = [cell for cell in labels if is_number(cell) and cell not in _QUARTILES]
    if numbers or len(set(labels)) < len(labels) or "" in labels:
        return False
    # A system may be called "Min stock": its name comes back, and its rows have no empty cells.
    if is_number(_cell(above, place)) or row.count("") > above.count(""):
        return True
    return bool(_LABEL.fullmatch(label.strip(" .:"))) and sheet.cells(place).count(label) == 1


def _is_label(cell: str) -> bool:
    """Whether the cell names a statistic. "12 min" and "max 12" are mistyped values instead."""
    return len(cell) < 40 and bool(_LABEL.search(cell)) and not re.search(r"\d(?![\d.]* ?%)", cell)


def _cell(row: Row, place: int) -> str:
    return row[place] if place < len(row) else ""


def refuse_unlabelled(series: Sequence[Floats], lines: np.ndarray) -> None:
    """Refuse a last row that is the mean or the sum of each column, if chance cannot explain it."""
    if any(len(values) != len(lines) for values in series):
        return
    for at in range(max(3, len(lines) - _UNLABELLED_TAIL), len(lines)):
        after_gap = lines[at] > lines[at - 1] + 1
        for word, divisor in (("mean", at), ("sum", 1)):
            if _chance_of_match(series, at, divisor) < (0.2 if after_gap else 2e-4):
                raise ArgumentError(
                    f"Row {lines[at]} is the {word} of the rows above it, so it may be no "
                    f"observation. Set {the_option('last_row')} to {lines[at - 1]} to leave it "
                    f"out, or to {lines[-1]} to read every row."
                )


def _chance_of_match(series: Sequence[Floats], at: int, divisor: int) -> float:
    """Roughly the chance that observations would match this well, or 1 if they do not match."""
    chance = 1.0
    for values in series:
        above, value = values[:at], float(values[at])
        step = _last_digit(value)
        if not abs(above.sum() / divisor - value) <= 0.6 * step:
            return 1.0
        spread = float(above.std())
        if spread > step:
            far = (value - above.mean()) / spread
            chance *= step / spread / (1 + far * far)
    return chance
