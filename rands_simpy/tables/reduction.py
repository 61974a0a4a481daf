"""One observation from each run's rows: their mean, sum, last or a percentile, after a warm-up."""

from __future__ import annotations

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._doubt import ReadingNote
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import Column, Sheet, names, quoted
from rands_simpy.tables.codes import changes
from rands_simpy.tables.options import Options, percent_of
from rands_simpy.tables.runs import Inside, Runs, times
from rands_simpy.tables.values import evident_mark, two_readings


class Reduction:
    """``rows`` are those that count, run by run, and ``run`` is the run of each."""

    def __init__(self, runs: Runs, inside: Inside, options: Options) -> None:
        self._runs, self._inside, self._options = runs, inside, options
        self.method = options.reduce or "mean"
        self._clock = inside.clock(order_matters=self.method == "last" or bool(options.warmup))
        self.rows, self.run = runs.rows, np.cumsum(runs.is_first, dtype=np.int32) - 1
        if self._clock:
            self.rows = self.rows[np.lexsort((checked_times(self._clock)[self.rows], self.run))]
        if options.warmup is not None:
            self._delete_warmup(options.warmup)
        if self.method == "last":
            self._keep_last()

    def _delete_warmup(self, warmup: float) -> None:
        if clock := self._inside.named_clock:
            if np.isnan(clock.rough).any():
                raise ArgumentError(
                    f"{the_option('warmup', capital=True)} is a time, but {clock} holds dates. "
                    f"Drop {the_option('time_column')} to count the warm-up in rows."
                )
            kept = clock.rough[self.rows] > warmup
        else:
            firsts = np.flatnonzero(self._runs.is_first)
            kept = np.arange(len(self.rows)) - firsts[self.run] >= warmup
        left = np.bincount(self.run[kept], minlength=self._runs.count)
        if not left.all():
            run = int(left.argmin())
            raise ArgumentError(
                f"{the_option('warmup', capital=True)} is {warmup:g}, which leaves none of the "
                f"{self._runs.sizes[run]:,} rows of {self._run_name(run)}. Shorten it."
            )
        self.rows, self.run = self.rows[kept], self.run[kept]

    def _keep_last(self) -> None:
        """Keep each run's last row, or all its rows at its last time, such as one per agent."""
        kept = np.roll(changes(self.run), -1)
        if self._clock:
            time = times(self._clock)[self.rows]
            kept = time == time[kept][self.run]
        self.rows, self.run = self.rows[kept], self.run[kept]

    def _run_name(self, run: int) -> str:
        runs = self._runs
        row = int(runs.last_rows[run])
        assert runs.rank is not None
        name = quoted(runs.column.cells[row]) if runs.column else runs.rank[row] + 1
        return f"run {name}{runs.systems.owning(row)}"

    def of(self, column: Column, decimal: str, sheet: Sheet) -> Floats:
        """Each run's observation, or NaN if it has no value in this column."""
        values = column.reading(decimal)[self.rows]
        missing = np.isnan(values)
        if missing.any():
            sheet.notes.append(
                f"{column.at(int(self.rows[missing].min()))} has no value. Rows like it "
                f"({missing.sum():,} in all) were left out of their runs."
            )
        values, run = values[~missing], self.run[~missing]
        counts = np.bincount(run, minlength=self._runs.count)
        filled, reduced = counts > 0, np.full(len(counts), np.nan)
        if (percent := percent_of(self.method)) is not None:
            values = values[np.lexsort((values, run))]
            at = (counts[filled] - 1) * (percent / 100)
            first, part = (np.cumsum(counts) - counts)[filled], at % 1
            below, above = (values[first + end(at).astype(int)] for end in (np.floor, np.ceil))
            reduced[filled] = np.where(below == above, below, below * (1 - part) + above * part)
        else:
            sums = np.bincount(run, values, len(counts))[filled]
            reduced[filled] = sums if self.method == "sum" else sums / counts[filled]
        for at in np.flatnonzero(np.isinf(reduced))[:1]:
            raise ArgumentError(
                f"The sum of {column} in {self._run_name(int(at))} is too large for a number. "
                "Use a larger unit."
            )
        return reduced

    def note(self, kinds: list[Column]) -> str:
        """What was done. ``kinds`` are the columns that sort a run's rows into a few kinds."""
        runs, options = self._runs, self._options
        least, most = runs.sizes.min(), runs.sizes.max()
        size = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        source = f"that {runs.column} shows" if runs.column else "that the times show"
        apart = (
            f", which differ in column {names(self._inside.columns)}"
            if self._inside.columns
            else ""
        )
        what = {"mean": "the mean of its rows", "sum": "the sum of its rows"}.get(
            self.method, f"the {self.method} of its rows"
        )
        if self.method == "last":
            several = len(self.rows) > runs.count
            what = "the mean of its rows at its last time" if several else "its last row"
        if options.warmup is not None:
            clock = self._inside.named_clock
            what += f" after {f'{clock.label} ' if clock else 'the first '}{options.warmup:g}"
            what += "" if clock else " row" if options.warmup == 1 else " rows"
        said = (
            f"The {runs.count:,} runs {source} have {size} rows each{apart}. "
            f"A run gives one observation: {what}."
        )
        if kinds:
            said += (
                f" Rows that differ in column {names(kinds)} count together, unless "
                f"{the_option('where')} picks some."
            )
        if options.reduce is None and options.warmup is None:
            said += f" {the_option('reduce', 'warmup', capital=True)} change this."
        return said if kinds else ReadingNote(said)


def checked_times(clock: Column) -> Floats:
    """As `times`, but refusing a cell that is no time, or that could be either of two."""
    time = times(clock)
    if clock.table_mark is None and not evident_mark([clock]):
        for row in np.flatnonzero(clock.reading(".") > time)[:1].tolist():
            raise two_readings(clock, row)
    for row in np.flatnonzero(np.isnan(time))[:1].tolist():
        raise ArgumentError(
            f"{clock.at(row)} holds {quoted(clock.cells[row])}, which is no time. "
            f"{the_option('time_column', capital=True)} needs a number in every row, or a date "
            "such as 2025-03-01."
        )
    return time
