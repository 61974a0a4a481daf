"""Which run each row belongs to, and which columns tell the rows of one run apart."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.advice import setting
from rands_simpy.tables.cells import Column, Sheet, quoted
from rands_simpy.tables.codes import Codes, changes, combined, distinct, first_rows, varies_within
from rands_simpy.tables.column_roles import (
    FAR,
    Role,
    check_numbering,
    counts_far,
    holds_dates,
    names_entities,
    role,
)
from rands_simpy.tables.factors import recurs
from rands_simpy.tables.long import Systems
from rands_simpy.tables.options import Options

_FEWEST_TIMES = 5  # a "period" of 7, 14 or 28 is a parameter
_MOMENT = re.compile(r"t|(arriv|start|depart|exit)\w*?[ _]?(time|at)", re.IGNORECASE)


class Runs:
    """``rows`` holds the table's rows by system, then by replication, then as in the file.

    A replication's ``rank`` is its place in that order, and is the same in all the systems.
    """

    def __init__(
        self,
        systems: Systems,
        column: Column | None,
        rank: Codes | None = None,
        *,
        are_seeds: bool = False,
    ) -> None:
        self.systems, self.column = systems, column
        self.rank = rank if column is None else _ranks(column, systems, are_seeds)
        keys = (systems.of_row,) if self.rank is None else (self.rank, systems.of_row)
        self.rows = np.lexsort(keys).astype(np.int32)
        # Which of ``rows`` are the first of their run.
        self.is_first = np.ones(len(self.rows), bool)
        if self.rank is not None:
            self.is_first = changes(self.rank[self.rows]) | changes(systems.of_row[self.rows])
        self.count = int(self.is_first.sum())

    @classmethod
    def by_clock(cls, systems: Systems, clock: Column) -> Runs:
        """With no column of run numbers, a run ends where its time goes back."""
        rows = np.argsort(systems.of_row, kind="stable")
        system = systems.of_row[rows]
        falls: Codes = (np.diff(times(clock)[rows], prepend=0) < 0).astype(np.int32).cumsum()
        rank = np.empty_like(falls)
        rank[rows] = falls - falls[changes(system)][system]
        return cls(systems, None, rank)

    @property
    def hold_rows(self) -> bool:
        """Whether some run has several rows."""
        return self.count < len(self.rows)

    @cached_property
    def of_row(self) -> Codes:
        assert self.rank is not None
        return combined(self.systems.of_row, self.rank)

    @property
    def sizes(self) -> Codes:
        return np.diff(np.flatnonzero(self.is_first), append=len(self.rows))

    @cached_property
    def last_rows(self) -> Codes:
        return self.rows[np.roll(self.is_first, -1)]

    def vary(self, column: Column) -> bool:
        """Whether the column's entry changes inside some run."""
        return self.hold_rows and varies_within(column.codes, self.of_row)

    def steps(self, numbers: Floats) -> Floats:
        """The changes from row to row inside the runs."""
        steps: Floats = np.diff(numbers[self.rows])[~self.is_first[1:]]
        return steps

    def repeat(self) -> str:
        """A sentence that shows the first row whose replication came before."""
        assert self.column is not None
        row = int(self.rows[~self.is_first].min())
        first = first_rows(self.of_row)[self.of_row[row]]
        return (
            f"{self.column.at(row)} repeats {quoted(self.column.cells[row])}"
            f"{self.systems.owning(row)} from row {self.column.lines[first]}."
        )

    def check_pairs(self, crn: bool, sheet: Sheet) -> None:
        """Refuse or warn unless position j is the same replication in all the systems."""
        if self.column is None or self.rank is None or len(self.systems.names) < 2:
            return
        rank, system = self.rank[self.last_rows], self.systems.of_row[self.last_rows]
        due = np.arange(self.count) - np.flatnonzero(changes(system))[system]
        # Numbers that no two systems share only name the runs, and were never meant to pair up.
        if (rank == due).all() or (distinct(rank) == self.count and not crn):
            return
        at = int((rank != due).argmax())
        row = int((self.rank == due[at]).argmax())
        problem = (
            f"{self.column.at(row)} holds {quoted(self.column.cells[row])}, which system "
            f"{quoted(self.systems.names[system[at]])} lacks, so the systems' observations do "
            "not pair up."
        )
        if crn:
            raise ArgumentError(
                f"{problem} Give all the same replications, or drop {the_option('crn')}."
            )
        sheet.notes.append(f"{problem} Treat them as independent.")


def _ranks(replication: Column, systems: Systems, are_seeds: bool) -> Codes:
    """Each row's place in the order of the replications.

    Numbers are sorted. Labels and seeds keep the file's order, except that those which more systems
    share come first. A run's number of rows must play no part, since it can depend on its outcome.
    """
    check_numbering(replication)
    if not (are_seeds or role(replication.name) is Role.SEED or np.isnan(replication.rough[0])):
        codes = replication.codes
        order = np.argsort(replication.rough[first_rows(codes)], kind="stable")
    else:
        codes = replication.codes_by(str.casefold)
        sharing = np.bincount(codes[first_rows(combined(systems.of_row, codes))])
        order = np.argsort(-sharing, kind="stable")
    return np.argsort(order).astype(np.int32)[codes]


def times(clock: Column) -> Floats:
    """The column's numbers, or its ISO dates as seconds. Any other entry is NaN."""
    if not holds_dates(clock):
        return clock.rough
    try:
        parts = [
            np.array([cell[:19] for cell in batch], "datetime64[s]")
            for batch in clock.cells.batches()
        ]
    except ValueError:
        return clock.rough
    seconds: Floats = (np.concatenate(parts) - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return seconds


class Inside:
    """The columns that tell the rows of one run apart: clocks, and numbers of patients or the like.

    A column whose name says neither is not taken for one unless its values leave no doubt, since
    ``nurses`` of 1, 2, 3 beside a run number looks just like ``day`` of 1, 2, 3.
    """

    def __init__(
        self, runs: Runs, unread: Sequence[Column], clock: Column | None, step: Column | None
    ) -> None:
        self._runs, self.named_clock = runs, clock
        varying = [column for column in unread if runs.vary(column)]
        self.clocks = [c for c in varying if c is step or self._is_clock(c)]
        self.clocks += [clock] if clock else []
        self.entities = [c for c in varying if names_entities(c.name) or self._counts(c)]
        self.columns = list(dict.fromkeys([*self.clocks, *self.entities]))

    def _is_clock(self, column: Column) -> bool:
        if holds_dates(column):
            return True
        if role(column.name) is not Role.TIME:
            words = re.findall("[A-Z]?[a-z]+|[A-Z]+", column.name)
            if any(role(word) is Role.TIME or word == "t" for word in words) and counts_far(column):
                return True  # such as "day_of_run"
            measured = not recurs(column.codes, self._runs.systems.of_row)
            return bool(_MOMENT.fullmatch(column.name)) and measured and self._rises(column)
        if column.levels < _FEWEST_TIMES and column.rough.min() > 1:
            return False
        return self._rises(column) or recurs(column.codes, self._runs.systems.of_row)

    def _rises(self, column: Column) -> bool:
        return bool((self._runs.steps(times(column)) >= 0).all())

    def _counts(self, column: Column) -> bool:
        """Whether it counts 1, 2, 3 in runs of many lengths, as no parameter would."""
        runs = self._runs
        if runs.sizes.max() < FAR or len(np.unique(runs.sizes)) < 3:
            return False
        starts = column.rough[runs.rows[runs.is_first]]
        return bool(np.isin(starts, (0, 1)).all() and (runs.steps(column.rough) == 1).all())

    @cached_property
    def moments(self) -> Codes:
        """A code for each run's time or entity, by the columns that every run goes through."""
        systems = self._runs.systems.of_row
        most = 1.5 * self._runs.sizes.max() * distinct(systems)
        keys = [c.codes for c in self.columns if distinct(combined(systems, c.codes)) <= most]
        return combined(self._runs.of_row, *keys)

    @property
    def tell_all_rows_apart(self) -> bool:
        return distinct(self.moments) == len(self.moments)

    def clock(self, *, order_matters: bool) -> Column | None:
        """The column to order each run's rows by. With none, they stay as in the file."""
        if self.named_clock:
            return self.named_clock
        readable = [column for column in self.clocks if not np.isnan(times(column)).any()]
        if len(readable) == 1 and (self.tell_all_rows_apart or self._rises(readable[0])):
            return readable[0]
        if order_matters and readable and not any(map(self._rises, readable)):
            raise ArgumentError(
                f"The rows of a run are not in the order of {readable[0]}. Sort them by time, or "
                f"if that is their time, set {setting(time_column=readable[0])}."
            )
        return None


def check_rows_of_runs(runs: Runs, inside: Inside, options: Options) -> None:
    """Refuse rows with no time, and repeated replications that are not plainly rows of runs."""
    for column in inside.clocks:
        if not np.isnan(column.rough).all():
            check_numbering(column)  # a row with no time may be a run's total
    if runs.column is None or options.reduces:
        return
    usual = float(np.median(runs.sizes))
    together = int(changes(runs.of_row).sum()) == runs.count
    shown = inside.columns or options.replication_column is not None or (together and usual > 2)
    if usual < 2 or not shown:
        raise ArgumentError(
            f"{runs.repeat()} If that is a mistake, delete one of the rows. If such rows belong "
            f"to one run, set {setting(reduce='mean')}. If the column does not number the runs, "
            f"set {setting(ignore_columns=[*options.ignored, runs.column])}."
        )
