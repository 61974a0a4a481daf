"""Refuse a column that groups a system's rows and is not used: its groups would be pooled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.tables.advice import Value, reference, setting
from rands_simpy.tables.cells import Column, listed, names, quoted
from rands_simpy.tables.codes import first_rows, varies_within
from rands_simpy.tables.column_roles import (
    FAR,
    Role,
    holds_dates,
    holds_values,
    names_metrics,
    names_rows,
    role,
)
from rands_simpy.tables.factors import UNLIKELY, Levels, is_crossed, restarts
from rands_simpy.tables.options import Options
from rands_simpy.tables.runs import Inside, Runs

_TRUTH = {"false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
_EPOCH = 1e9  # seconds since 1970, from the year 2001 on
_MANY_TIMES = 5
_RARE = 0.01  # a chance that is small enough for levels of exactly equal size
_MOST_KINDS = 20
_MOST_COMPARED = 3  # value columns that are searched for an effect


@dataclass
class Grouping:
    """Finds the columns that group the rows, given the systems and the runs that are known."""

    runs: Runs
    inside: Inside
    values: Sequence[Column]  # those that are read, or that may be

    def groups(self, column: Column) -> bool:
        """Whether the rows of a system that differ in this column may not be pooled."""
        if self.runs.vary(column):
            return self._splits_runs(column)
        levels = self._levels(column, self.runs.last_rows)
        if levels is None:
            return self.restart(column) is not None
        if holds_dates(column) or _is_timestamp(column, levels):
            return self.runs.column is None and self._is_calendar(column, levels)
        if self.runs.hold_rows and levels.are_equal and levels.are_blocks:
            return True  # an outcome is seldom repeated in every row of its run
        if role(column.name) is Role.SYSTEM or self.restart(column) is not None:
            return True
        if varies_within(column.cells.empty, self.runs.systems.of_row):
            return levels.are_equal and levels.chance < _RARE
        return levels.chance < UNLIKELY or self._is_factor(column, levels)

    def surely_groups(self, column: Column, among: int) -> bool:
        """A stricter `groups`, for one of ``among`` columns that would be read as systems."""
        if self.runs.vary(column):
            return self._splits_runs(column) or self._is_crossed(column, self.runs.of_row)
        levels = self._levels(column, self.runs.last_rows)
        return levels is not None and levels.chance < UNLIKELY / among

    def sorts_rows(self, column: Column) -> bool:
        """Whether it sorts the rows of a run into a few kinds, such as urgent and routine."""
        if column.levels > _MOST_KINDS or not self.runs.vary(column):
            return False
        levels = self._levels(column, self.runs.rows)
        return levels is not None and levels.are_well_filled and _tally(column) is None

    def restart(self, column: Column) -> int | None:
        """The first row at which the column starts again like a clock, where no run begins."""
        runs = self.runs
        if runs.hold_rows:
            groups = runs.of_row
        elif runs.rank is None:
            groups = runs.systems.of_row
        else:
            return None
        found = runs.rows[restarts(column.rough[runs.rows], groups[runs.rows])]
        return int(found[0]) if len(found) else None

    def _levels(self, column: Column, rows: np.ndarray) -> Levels | None:
        if not 1 < column.levels < len(rows):
            return None
        levels = Levels(column.codes[rows], self.runs.systems.of_row[rows])
        return levels if levels.repeat else None

    def _splits_runs(self, column: Column) -> bool:
        """Whether what passes for one run is several, one for each entry of this column."""
        if self.inside.tell_all_rows_apart:
            # In runs of a few rows, what passes for a time may only say when each was written.
            return self.runs.sizes.max() < FAR and self._is_crossed(column, self.runs.of_row)
        declared = role(column.name) in (Role.SYSTEM, Role.REPLICATION)
        if declared and column.levels < len(column.cells):
            return True
        if any(self._is_crossed(column, g) for g in (self.runs.of_row, self.inside.moments)):
            return True
        levels = self._levels(column, np.argsort(self.runs.systems.of_row, kind="stable"))
        return (levels is not None and levels.chance < UNLIKELY) or (
            self.restart(column) is not None and not self.inside.columns
        )

    def _is_crossed(self, column: Column, groups: np.ndarray) -> bool:
        systems = self.runs.systems.of_row
        return column.levels < len(systems) and is_crossed(column.codes, groups, systems)

    def _is_factor(self, column: Column, levels: Levels) -> bool:
        """Weaker signs, which are enough unless the entries look like a count or like yes or no."""
        if (tally := _tally(column)) is not None:
            if levels.are_equal and (levels.chance < _RARE or self._differ(levels)):
                return True
            return levels.are_well_filled and self._differ(levels, tally[self.runs.last_rows])
        if role(column.name) is Role.NOTE:
            return levels.are_well_filled and self._differ(levels)
        if not holds_values(column) and (levels.are_equal or levels.are_alike):
            return True
        if levels.are_equal and (levels.are_well_filled or levels.chance < 0.05):
            return True
        return levels.are_well_filled and self._differ(levels)

    def _is_calendar(self, column: Column, levels: Levels) -> bool:
        """Whether these are simulated dates, and not the times at which the rows were written."""
        if (":" in column.cells[0] or column.rough[0] > _EPOCH) and levels.are_blocks:
            return False
        return levels.are_equal or (levels.are_well_filled and self._differ(levels))

    def _differ(self, levels: Levels, beyond: Floats | None = None) -> bool:
        rows = self.runs.last_rows
        compared = self.values[:_MOST_COMPARED]
        return any(levels.explain(column.rough[rows], beyond=beyond) for column in compared)


def _tally(column: Column) -> Floats | None:
    """The entries as numbers, if they start at 0 as counts do, or say yes and no."""
    if column.rough.min() == 0:
        return column.rough
    if column.levels != 2:
        return None
    entries = [cell.casefold() for cell in column.cells.take(first_rows(column.codes))]
    if not set(entries) <= _TRUTH.keys():
        return None
    return np.array([_TRUTH[entry] for entry in entries])[column.codes]


def _is_timestamp(column: Column, levels: Levels) -> bool:
    """Whether it is a time in which some neighbouring rows happen to tie."""
    if not levels.are_blocks:
        return False
    named = role(column.name) is Role.TIME and column.levels >= _MANY_TIMES
    return bool(named or column.rough.min() > _EPOCH)


def refusal(
    found: Sequence[Column], grouping: Grouping, options: Options, *, may_be_systems: bool = False
) -> ArgumentError:
    """The error for columns that group the rows, with an option for each thing they may be."""
    runs = grouping.runs
    clocks = [c for c in found if role(c.name) is Role.TIME or holds_dates(c)]
    clocks += [c for c in found if c.levels > len(c.cells) / 2 and c not in clocks]
    others = [column for column in found if column not in clocks]
    column = [*others, *clocks][0]
    ignore: dict[str, Value] = {"ignore_columns": [*options.ignored, *found]}
    if runs.vary(column):
        ignore |= {} if options.reduces else {"reduce": "mean"}
    pick = setting(where={**options.filters, reference(column): [_first_entry(column)]})
    if names_metrics(column):
        named = runs.systems.columns or options.columns is not None
        systems = "" if named else f" If they are systems, set {setting(system_column=column)}."
        return ArgumentError(
            f"The rows hold different metrics: {column} has {_entries(column)}. "
            f"Pick one, as with {pick}.{systems}"
        )
    said = [runs.repeat()] if runs.vary(column) and runs.column else []
    if not others and (row := grouping.restart(column)) is not None:
        said.append(
            f"{column.at(row)} starts again at {quoted(column.cells[row])}"
            f"{runs.systems.owning(row)}, so the rows seem to lie inside runs that no column "
            "numbers."
        )
        if runs.rank is None:
            said.append(f"If a run begins wherever it does so, set {setting(time_column=column)}.")
    else:
        said.append(
            f"The entries of {column} ({_entries(column)}) look like names of systems or of "
            f"runs: they split {'each system' if runs.systems.columns else 'the table'} into "
            "groups of rows, which are no replications of one another."
        )
        if rest := [each for each in found if each is not column]:
            said.append(f"So do those of {names(rest)}.")
        uses = _uses(column, others or [column], grouping, options)
        said += uses[::-1] if clocks else uses  # beside a clock, run numbers are likelier
        said.append(f"To read one group only, set {pick}.")
    if may_be_systems:
        columns = setting(columns=list(dict.fromkeys([*grouping.values, column])))
        said.append(f"If it holds a system's observations, set {columns}.")
    said.append(f"If it is an outcome or makes no difference, set {setting(**ignore)}.")
    return ArgumentError(" ".join(said))


def _uses(
    column: Column, together: Sequence[Column], grouping: Grouping, options: Options
) -> list[str]:
    runs, uses = grouping.runs, []
    if options.columns is None and not names_rows(column.name):
        parameters = [each for each in together if not names_rows(each.name)]
        system: dict[str, Value] = {"system_column": [*runs.systems.columns, *parameters]}
        if options.value_column is None and len(grouping.values) > 1:
            system["value_column"] = grouping.values[0]
        uses.append(f"If it is a parameter, set {setting(**system)}.")
    numbers: dict[str, Value] = {"replication_column": column}
    if runs.vary(column) and role(column.name) is not Role.REPLICATION:
        if options.time_column is None and not np.isnan(column.rough).any():
            uses.append(f"If it is a time inside each run, set {setting(time_column=column)}.")
        return uses
    if runs.vary(column) and runs.column and not np.isnan(runs.column.rough).any():
        numbers["time_column"] = runs.column
    if column.filled == len(column.cells):
        uses.append(f"If it numbers the runs, set {setting(**numbers)}.")
    return uses


def _first_entry(column: Column) -> str:
    return next(filter(None, column.cells))


def _entries(column: Column) -> str:
    shown = column.cells.take(first_rows(column.codes)[:6])
    return listed([*map(quoted, shown)], column.levels)
