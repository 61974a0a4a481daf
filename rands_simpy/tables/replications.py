"""Find the column that numbers the runs: by its name, or by entries that all systems share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rands_simpy._option_names import the_option
from rands_simpy.tables.advice import setting
from rands_simpy.tables.cells import Column, Sheet
from rands_simpy.tables.codes import changes, combined, distinct, varies_within
from rands_simpy.tables.column_roles import Role, is_run_label, role
from rands_simpy.tables.long import Systems
from rands_simpy.tables.options import Options
from rands_simpy.tables.reduction import checked_times
from rands_simpy.tables.runs import Runs

_FEWEST_RUNS = 3


def numberings(columns: Sequence[Column]) -> list[Column]:
    """The columns that may number the runs, the likeliest first."""
    filled = [column for column in columns if column.filled]
    named = [column for column in filled if role(column.name) is Role.REPLICATION]
    # The same entry throughout under "runs" says how many there are.
    named = [c for c in named if c.levels > 1 or not c.name.casefold().endswith("s")]
    # Prefer "replication" to "run", which beside it usually numbers the rows of all systems.
    named.sort(key=lambda column: "rep" not in column.name.casefold())
    labelled = [c for c in filled if not role(c.name) and all(map(is_run_label, c.cells))]
    return [*named, *labelled, *(c for c in filled if role(c.name) is Role.SEED)]


def best_numbering(candidates: Sequence[Column], systems: Systems) -> Column | None:
    """The column that tells most runs apart. A tie goes to the one that the systems share most."""

    def merit(column: Column) -> tuple[int, int]:
        return distinct(combined(systems.of_row, column.codes)), -column.levels

    return max(candidates, key=merit) if len(candidates) > 1 else next(iter(candidates), None)


def find_runs(
    systems: Systems, replication: Column | None, clock: Column | None, options: Options
) -> tuple[Runs, str | None]:
    """The runs; or if each system has only one, its rows as they are and a sentence about it."""
    if replication and role(replication.name) is Role.SEED:
        named = options.replication_column is not None
        if not named and not varies_within(replication.codes, systems.of_row):
            replication = None  # the seed of the whole study
    if replication is None and clock:
        checked_times(clock)
        return Runs.by_clock(systems, clock), None
    runs = Runs(systems, replication)
    if not replication or options.reduces or not runs.hold_rows or runs.count > len(systems.names):
        return runs, None
    return Runs(systems, None), (
        f"{runs.repeat()} Each system has only this one run, so its rows are one series, and no "
        "replications. Add more runs, or use a method for one long run. If the column does not "
        f"number the runs, set {setting(ignore_columns=[*options.ignored, replication])}."
    )


def paired(runs: Runs, spare: Sequence[Column], options: Options, sheet: Sheet) -> Runs:
    """If nothing pairs the systems' runs yet, look for a column of any name that numbers them."""
    if runs.rank is not None and (options.replication_column or distinct(runs.rank) < runs.count):
        return runs
    for column in spare:
        if _numbers_runs(column, runs, options.crn):
            sheet.notes.append(
                f"Took {column} for the replication number. If it is a parameter, then these are "
                f"no replications. {the_option('replication_column', capital=True)} picks another."
            )
            return Runs(runs.systems, column, are_seeds=not _steps_evenly(column))
    if options.crn and runs.rank is None:
        sheet.notes.append(
            "No column numbers the replications, so each system's rows were paired in the "
            f"file's order. {the_option('replication_column', capital=True)} names one."
        )
    return runs


def _numbers_runs(column: Column, runs: Runs, crn: bool) -> bool:
    """Whether it counts each system's runs from 0 or 1, or gives all systems the same numbers."""
    rows = runs.last_rows
    system, numbers = runs.systems.of_row[rows], column.rough[rows]
    sizes = np.bincount(system)
    if sizes.max() < _FEWEST_RUNS or np.isnan(numbers).any() or column.levels != sizes.max():
        return False
    if runs.vary(column):
        return False
    steps = np.diff(numbers[np.lexsort((numbers, system))], prepend=0)
    first = changes(system)
    if (steps[~first] == 1).all() and np.isin(np.cumsum(steps)[first], (0, 1)).all():
        return True
    shared = len(sizes) > 1 and sizes.min() == sizes.max() and steps[~first].all()
    return bool(shared and (_steps_evenly(column) or (crn and (numbers % 1 == 0).all())))


def _steps_evenly(column: Column) -> bool:
    steps = np.diff(np.unique(column.rough))
    return bool(np.allclose(steps, steps[:1], rtol=1e-6, atol=0))
