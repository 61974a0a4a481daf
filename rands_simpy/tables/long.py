"""Long form: a row for each observation, with a column that names its system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rands_simpy._arrays import Ints
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import spelled, the_option
from rands_simpy.tables.cells import Column, Sheet, listed, names, quoted, tidy
from rands_simpy.tables.column_roles import (
    Role,
    check_numbering,
    counts,
    groups_rows,
    holds_values,
    names_rows,
    rises,
    role,
)
from rands_simpy.tables.notation import is_number

Groups = dict[str, Ints]  # each system's rows


class Wanted(Enum):
    """Which columns of values to read."""

    ONE = auto()
    NAMED = auto()
    ALL = auto()  # any that are named come first


class LongTable(NamedTuple):
    groups: Groups
    values: Sequence[Column]


def system_columns(
    columns: Sequence[Column], values: Sequence[Column], replication: Column | None, wanted: Wanted
) -> list[Column]:
    """The column that names the systems, or none if the table does not look like long form."""
    others = [c for c in columns if c not in values and c is not replication and c.filled]
    restarts = replication is not None and len(set(replication.cells)) < len(replication.cells)
    # Numbers under "Alternative" may be codes of systems, or the output of one so named.
    declared = [
        c
        for c in others
        if role(c.name) is Role.SYSTEM and (restarts or groups_rows(c) or _mostly_words(c))
    ]
    textual = [c for c in others if c not in declared and not holds_values(c) and groups_rows(c)]
    found = declared + textual
    if len(declared) == 1 and restarts:
        return declared  # if more columns are needed, _align refuses the repeated replications
    if len(found) > 1:
        raise ArgumentError(
            f"Columns {names(found)} could each name the systems. "
            f"Set {the_option('system_column')} to one of them, or to all that make up a name."
        )
    surely_long = values or (restarts and wanted is Wanted.ALL)
    if textual and not surely_long and sum(map(_could_be_value, others)) > 1:
        return []
    return found


def _mostly_words(column: Column) -> bool:
    return bool(np.isfinite(column.rough).sum() < column.filled / 2)


def _could_be_value(column: Column) -> bool:
    return bool(column.filled) and not names_rows(column.name) and holds_values(column)


def read_long(
    columns: Sequence[Column],
    system: Sequence[Column],
    values: Sequence[Column],
    replication: Column | None,
    crn: bool,
    wanted: Wanted,
    sheet: Sheet,
) -> LongTable:
    groups = _group(system, replication, sheet)
    others = [c for c in columns if c not in (*system, *values, replication)]
    candidates = [column for column in others if _could_be_value(column)]
    if replication is None:
        spare = [c for c in others if values or [c] != candidates]
        replication = next((c for c in spare if _counts_within(c, groups)), None)
        if replication:
            candidates = [column for column in candidates if column is not replication]
            sheet.notes.append(
                f"Took {replication} for the replication number. "
                f"{the_option('replication_column', capital=True)} picks another."
            )
    if wanted is Wanted.ALL:
        values = [*values, *(c for c in others if c is not replication and _is_metric(c, groups))]
        if not values:
            raise refuse_value_columns(values)
    values = values or [_value_column(candidates, groups, sheet)]
    if replication:
        groups = _align(groups, replication, crn, sheet)
    elif crn:
        sheet.notes.append(
            "No column numbers the replications, so each system's rows were paired in the "
            f"file's order. {the_option('replication_column', capital=True)} names one."
        )
    return LongTable(groups, values)


def _is_metric(column: Column, groups: Groups) -> bool:
    """Whether it holds numbers, other than a seed or an index that differs in each row."""
    if not column.filled or not holds_values(column):
        return False
    if column.name and not names_rows(column.name):
        return True
    numbers = column.rough
    repeats = any(len(np.unique(numbers[rows])) < len(rows) for rows in groups.values())
    return repeats or bool((numbers % 1 > 0).any())


def refuse_value_columns(columns: Sequence[Column]) -> ArgumentError:
    """The error for several columns that could hold the observations, or for none."""
    found = f"Columns {names(columns)} could each hold" if columns else "No column seems to hold"
    return ArgumentError(f"{found} the observations. Set {the_option('value_column')}.")


def _group(system: Sequence[Column], replication: Column | None, sheet: Sheet) -> Groups:
    parts = []
    for column in system:
        if column.filled < len(column.cells):
            raise ArgumentError(
                f"{column.at(column.cells.index(''))} is empty. Name the system in every row."
            )
        spelled = {cell: _name(column, cell, len(system)) for cell in set(column.cells)}
        parts.append(map(spelled.__getitem__, column.cells))
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(map(", ".join, zip(*parts, strict=True))):
        rows.setdefault(name, []).append(row)
    if len(rows) == len(sheet.lines) > 1:
        raise ArgumentError(
            f"No two rows have the same system in column {names(system)}. Give each observation "
            f"a row or each system a column, or name the columns to read in "
            f"{the_option('columns')}."
        )
    _merge_spellings(rows, replication, sheet)
    if len(rows) > 1 and (
        single_row := [name for name, places in rows.items() if len(places) == 1]
    ):
        where = listed(
            [f"{quoted(name)} (row {sheet.lines[rows[name][0]]})" for name in single_row]
        )
        sheet.notes.append(f"Only one row names {where}. Is that a system, and spelled right?")
    return {name: np.array(places) for name, places in rows.items()}


def _name(column: Column, cell: str, parts: int) -> str:
    """A parameter's value is named as `System` would name it: ``nurses=3``."""
    text = tidy(cell)
    if text.endswith(".0") and is_number(text):
        text = text.removesuffix(".0")
    parameter = parts > 1 or (is_number(text) and role(column.name) is not Role.SYSTEM)
    return f"{column.name}={text}" if parameter and column.name else text


def _merge_spellings(rows: dict[str, list[int]], replication: Column | None, sheet: Sheet) -> None:
    """Names that differ only in letter case are one system, unless they share a replication."""
    first: dict[str, str] = {}
    for name in list(rows):
        usual = first.setdefault(name.casefold(), name)
        if usual == name:
            continue
        both = sorted(rows[usual] + rows[name])
        if replication is None or len({replication.cells[row] for row in both}) == len(both):
            line = sheet.lines[rows.pop(name)[0]]
            rows[usual] = both
            sheet.notes.append(f"Took {quoted(name)} in row {line} for the system {quoted(usual)}.")


def _counts_within(column: Column, groups: Groups) -> bool:
    return max(map(len, groups.values())) > 2 and all(
        counts(np.sort(column.rough[rows])) for rows in groups.values()
    )


def _value_column(candidates: Sequence[Column], groups: Groups, sheet: Sheet) -> Column:
    def is_clock(column: Column) -> bool:
        if role(column.name) is Role.TIME:
            return all(len(rows) < 2 or rises(column.rough[rows]) for rows in groups.values())
        return not column.name and counts(column.rough)

    values = [column for column in candidates if not is_clock(column)] or candidates
    if len(values) != 1:
        raise refuse_value_columns(values)
    if any(column.name for column in candidates if column is not values[0]):
        sheet.notes.append(
            f"Read {values[0]}. {the_option('value_column', capital=True)} picks another."
        )
    return values[0]


def _align(groups: Groups, replication: Column, crn: bool, sheet: Sheet) -> Groups:
    """Order each system's rows so that position j is the same replication in all of them."""
    rank = _ranks(replication)
    ordered = {name: rows[np.argsort(rank[rows], kind="stable")] for name, rows in groups.items()}
    for name, rows in ordered.items():
        for at in np.flatnonzero(np.diff(rank[rows]) == 0)[:1]:
            raise ArgumentError(
                f"{replication.at(rows[at + 1])} repeats {quoted(replication.cells[rows[at]])} "
                f"of system {quoted(name)} from row {replication.lines[rows[at]]}. Delete one of "
                f"the rows, or set {the_option('system_column')} or "
                f"{spelled('replication_column')}."
            )
    lacking = [name for name, rows in ordered.items() if rank[rows[-1]] != len(rows) - 1]
    if not lacking:
        return ordered
    ranks = rank[ordered[lacking[0]]]
    row = int((rank == (ranks != np.arange(len(ranks))).argmax()).argmax())
    problem = (
        f"{replication.at(row)} holds {quoted(replication.cells[row])}, which "
        f"system {quoted(lacking[0])} lacks, so the systems' observations do not pair up."
    )
    if crn:
        raise ArgumentError(
            f"{problem} Give all the same replications, or drop {the_option('crn')}."
        )
    if role(replication.name) is not Role.SEED or rank.max() < len(rank) - 1:
        sheet.notes.append(f"{problem} Treat them as independent.")
    return ordered


def _ranks(replication: Column) -> Ints:
    """Each row's rank: by number, or for labels and seeds by frequency, then by first row."""
    check_numbering(replication)
    if role(replication.name) is not Role.SEED and not np.isnan(replication.rough[0]):
        return np.unique(replication.rough, return_inverse=True)[1]
    labels = [cell.casefold() for cell in replication.cells]
    rank = {label: at for at, (label, _) in enumerate(Counter(labels).most_common())}
    return np.array([rank[label] for label in labels])
