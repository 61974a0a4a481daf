"""Long form: which columns name the systems and hold the values, and each row's system."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.advice import setting
from rands_simpy.tables.cells import Column, Sheet, listed, names, quoted, tidy
from rands_simpy.tables.codes import Codes, changes, coded, combined, distinct, first_rows
from rands_simpy.tables.column_roles import (
    Role,
    counts,
    counts_far,
    groups_rows,
    holds_dates,
    holds_values,
    labels_rows,
    names_metrics,
    names_rows,
    role,
)
from rands_simpy.tables.factors import Levels
from rands_simpy.tables.limits import check_systems
from rands_simpy.tables.notation import is_number
from rands_simpy.tables.numbering import find_numberings, names_seeds

_QUOTED = re.compile(r'"[^"]+"')  # NetLogo and JaamSim keep the quotes around text


class Wanted(Enum):
    """Which columns of values to read."""

    ONE = auto()
    NAMED = auto()
    ALL = auto()  # any that are named come first


class Systems(NamedTuple):
    """With no ``columns`` to name them, all rows belong to one system."""

    names: list[str]
    of_row: Codes
    columns: Sequence[Column] = ()

    def owning(self, row: int) -> str:
        """For messages: ' of system "A"', if columns name the systems."""
        return f" of system {quoted(self.names[self.of_row[row]])}" if self.columns else ""


def system_columns(
    others: Sequence[Column],
    replication: Column | None,
    wanted: Wanted,
    sheet: Sheet,
    *,
    has_values: bool,
) -> list[Column]:
    """The columns that name the systems, or none if the table does not look like long form."""
    # pandas melts columns into "variable" and "value". Beside a system, the variables are metrics.
    if any(role(c.name) is Role.SYSTEM and c.name != "variable" and c.levels > 1 for c in others):
        others = [column for column in others if column.name != "variable"]
    restarts = replication is not None and replication.levels < len(replication.cells)
    # Numbers under "Alternative" may be codes of systems, or the output of one so named.
    declared = [
        c
        for c in others
        if role(c.name) is Role.SYSTEM and (restarts or groups_rows(c) or _mostly_words(c))
    ]
    declared = [column for column in declared if column.levels > 1] or declared[:1]
    keys = _leading_keys(others, declared, replication) if replication and restarts else []
    if len(keys) > 1 or any(holds_values(column) and column not in declared for column in keys):
        sheet.notes.append(
            f"Took column {names(keys)} to name the systems, since the replications start again "
            f"with each entry. {the_option('system_column', capital=True)} changes this."
        )
        return keys
    textual = [c for c in others if c not in declared and not holds_values(c) and groups_rows(c)]
    if len(declared) == 1 and (declared[0].levels > 1 or not textual):
        return declared  # if a parameter is left over, unread.py refuses it later
    found = [column for column in declared if column.levels > 1] + textual
    if len(found) > 1:
        found = [column for column in found if _has_no_rare_entry(column)] or found
    if len(found) > 1:
        raise ArgumentError(
            f"Columns {names(found)} could each name the systems. Set "
            f"{the_option('system_column')} to one of them, or if they make up a name together, "
            f"set {setting(system_column=found)}. If one names metrics, pick one with "
            f"{the_option('where')}."
        )
    surely_long = has_values or (restarts and wanted is Wanted.ALL)
    if textual and not surely_long and sum(map(could_be_value, others)) > 1:
        return []
    return found


def _leading_keys(
    others: Sequence[Column], declared: Sequence[Column], replication: Column
) -> list[Column]:
    """The columns left of the replication that tell the rows apart with it, as in a MultiIndex."""
    length = len(replication.cells)
    inner = [c for c in others if labels_rows(c) and c.levels <= length / 2]
    key = combined(replication.codes, *(column.codes for column in inner))
    leading = [c for c in others if c.place < replication.place and not labels_rows(c)]
    if declared and any(column.name.casefold() == "value" for column in others):
        leading = [*filter(holds_values, leading)]  # words may say which metric the value is of
    found = []
    for column in dict.fromkeys([*declared, *leading]):
        if column.filled < length or names_metrics(column) or column.levels > length / 3:
            continue
        if column in declared or not counts_far(column):
            finer = combined(key, column.codes)
            found += [column] if distinct(finer) > distinct(key) else []
            key = finer
    if not found or distinct(key) < length:
        return []
    systems = combined(*(column.codes for column in found))
    runs = np.bincount(systems[first_rows(combined(systems, replication.codes))])
    return sorted(found, key=lambda column: column.place) if runs.min() >= 3 else []


def _has_no_rare_entry(column: Column) -> bool:
    return Levels(column.codes, np.zeros_like(column.codes)).are_well_filled


def _mostly_words(column: Column) -> bool:
    return bool(np.isfinite(column.rough).sum() < column.filled / 2)


def could_be_value(column: Column) -> bool:
    return not names_rows(column.name) and holds_values(column)


def is_metric(column: Column, systems: Systems, rows: Codes) -> bool:
    """Whether it holds numbers, other than a seed or an index that differs in all these rows."""
    if not holds_values(column) or holds_dates(column):
        return False
    if column.name and not names_rows(column.name):
        return True
    repeats = distinct(combined(systems.of_row[rows], column.codes[rows])) < len(rows)
    return repeats or bool((column.rough % 1 > 0).any())


def refuse_value_columns(columns: Sequence[Column]) -> ArgumentError:
    """The error for several columns that could hold the observations, or for none."""
    option = the_option("value_column")
    if not columns:
        return ArgumentError(f"No column seems to hold the observations. Set {option}.")
    example = next((column for column in columns if (column.rough % 1 > 0).any()), columns[0])
    return ArgumentError(
        f"Columns {names(columns)} could each hold the observations. Name one, as with "
        f"{setting(value_column=example)}."
    )


def group(
    system: Sequence[Column], replication: Column | None, length: int, sheet: Sheet
) -> Systems:
    if not system:
        return Systems(["system"], np.zeros(length, np.int32))
    for column in system:
        if column.first_empty is not None:
            raise ArgumentError(
                f"{column.at(column.first_empty)} is empty. Name the system in every row."
            )
    of_row = combined(*(column.codes_by(str) for column in system))
    check_systems(distinct(of_row))
    firsts = first_rows(of_row)
    parts = (_names(column, firsts, len(system)) for column in system)
    found = _merged(Systems([*map(", ".join, zip(*parts, strict=True))], of_row, system))
    if len(found.names) == length > 1:
        raise ArgumentError(
            f"No two rows have the same system in column {names(system)}. Give each observation "
            f"a row or each system a column, or name the columns to read in "
            f"{the_option('columns')}."
        )
    found = _merge_spellings(found, replication, sheet)
    alone = np.flatnonzero(np.bincount(found.of_row) == 1)
    if len(found.names) > 1 and len(alone):
        lines = system[0].lines[first_rows(found.of_row)]
        where = [f"{quoted(found.names[at])} (row {lines[at]})" for at in alone[:6]]
        sheet.notes.append(
            f"Only one row names {listed(where, len(alone))}. Is that a system, and spelled right?"
        )
    return found


def _names(column: Column, rows: Codes, parts: int) -> list[str]:
    """A parameter's value is named as `System` would name it: ``nurses=3``."""
    declared = role(column.name) is Role.SYSTEM

    def name(cell: str) -> str:
        text = tidy(cell[1:-1] if _QUOTED.fullmatch(cell) else cell)
        if text.endswith(".0") and is_number(text):
            text = text.removesuffix(".0")
        parameter = parts > 1 or (not declared and is_number(text))
        return f"{column.name}={text}" if parameter and column.name else text

    cells = column.cells.take(rows)
    return [*map({cell: name(cell) for cell in set(cells)}.__getitem__, cells)]


def _merged(systems: Systems) -> Systems:
    """Merge the systems that have the same name."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(systems.names))}
    renumbered = np.array([numbers[name] for name in systems.names], np.int32)
    return Systems(list(numbers), renumbered[systems.of_row], systems.columns)


def _merge_spellings(systems: Systems, replication: Column | None, sheet: Sheet) -> Systems:
    """Names that differ only in letter case are one system, unless they share a replication."""
    folded = coded(np.array([hash(name.casefold()) for name in systems.names]))
    if distinct(folded) == len(folded):
        return systems
    apart = np.zeros(distinct(folded), bool)
    if replication:
        rows = first_rows(combined(systems.of_row, replication.codes))
        family = folded[systems.of_row[rows]]
        run = combined(family, replication.codes[rows])
        apart[family[np.bincount(run)[run] > 1]] = True
    spelled, usual = list(systems.names), first_rows(folded)[folded]
    lines = systems.columns[0].lines[first_rows(systems.of_row)]
    for at in np.flatnonzero((usual != np.arange(len(usual))) & ~apart[folded]):
        spelled[at] = systems.names[usual[at]]
        sheet.notes.append(
            f"Took {quoted(systems.names[at])} in row {lines[at]} for the system "
            f"{quoted(spelled[at])}."
        )
    return _merged(systems._replace(names=spelled))


def value_column(
    candidates: Sequence[Column], systems: Systems, rows: Codes, sheet: Sheet
) -> Column:
    """The only candidate that is no clock, index or seed. ``rows`` has one row of each run."""

    def is_clock(column: Column) -> bool:
        if role(column.name) is Role.TIME:
            ordered = np.argsort(systems.of_row, kind="stable")
            steps = np.diff(column.rough[ordered])[~changes(systems.of_row[ordered])[1:]]
            return bool((steps >= 0).all() and steps.any())
        return holds_dates(column) or (not column.name and counts(column.rough))

    values = [column for column in candidates if not is_clock(column)] or candidates
    if len(values) > 1:
        seeds = find_numberings(values, rows[systems.of_row[rows] == 0]).sure
        values = [c for c in values if c not in seeds or not names_seeds(c.name)]
    if len(values) != 1:
        raise refuse_value_columns(values)
    if any(column.name for column in candidates if column is not values[0]):
        sheet.notes.append(
            f"Read {values[0]}. {the_option('value_column', capital=True)} picks another."
        )
    return values[0]
