"""Give each column its part: naming systems, numbering runs, holding values, or none."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables import long, replications, wide
from rands_simpy.tables.advice import reference, setting
from rands_simpy.tables.cells import Column, Sheet, find, find_all
from rands_simpy.tables.codes import combined, distinct, varies_within
from rands_simpy.tables.column_roles import (
    Role,
    groups_rows,
    holds_values,
    names_metrics,
    names_rows,
    role,
)
from rands_simpy.tables.long import Wanted
from rands_simpy.tables.options import Options
from rands_simpy.tables.reduction import Reduction
from rands_simpy.tables.row_filter import entry_hint
from rands_simpy.tables.runs import Inside, Runs, check_rows_of_runs
from rands_simpy.tables.simulators import Known
from rands_simpy.tables.unread import Grouping, refusal


class Layout(NamedTuple):
    runs: Runs
    values: Sequence[Column]
    is_wide: bool = False  # each column of values is a system
    reduction: Reduction | None = None
    one_run: str | None = None  # what to say if each system's rows all lie inside one run


class _Named(NamedTuple):
    """The columns that the options name."""

    chosen: list[Column]
    system: list[Column]
    values: list[Column]
    replication: Column | None
    clock: Column | None
    taken: set[Column]  # all these, and those to ignore


def arrange(
    columns: Sequence[Column], known: Known | None, options: Options, wanted: Wanted, sheet: Sheet
) -> Layout:
    named = _named(columns, options, wanted)
    free = [column for column in columns if column not in named.taken]
    numberings = [named.replication] if named.replication else replications.numberings(free)
    # A column of which one entry was picked says nothing more, and must not pass for a system.
    picked = {find(columns, n, "where") for n, each in options.filters.items() if len(each) == 1}
    free = [column for column in free if column not in picked]
    known = known.among(free) if known and not named.chosen else None

    system = named.system or (known.system if known else [])
    if not (system or known or named.chosen):
        others = [column for column in free if column.filled and column not in numberings]
        first = next(iter(numberings), None)
        system = long.system_columns(others, first, wanted, sheet, has_values=bool(named.values))
    numberings = [column for column in numberings if column not in system]
    systems = long.group(system, next(iter(numberings), None), len(columns[0].cells), sheet)
    is_long = bool(system or known) or (bool(named.values) and wanted is not Wanted.ONE)
    values = named.chosen or named.values

    replication = replications.best_numbering(numberings, systems)
    if replication and not is_long:
        wide.refuse_second_numbering(free, replication)
        if not values and not named.replication and role(replication.name) is not Role.SEED:
            wide.check_index(replication, sheet)
    free = _without(free, [*system, replication])
    runs, one_run = replications.find_runs(systems, replication, named.clock, options)
    spare = [column for column in _without(free, known.values if known else ()) if column.filled]
    if system and not one_run:
        candidates = [*filter(long.could_be_value, free)]
        only_value = candidates if not values and len(candidates) == 1 else []
        runs = replications.paired(runs, _without(spare, only_value), options, sheet)
    inside = Inside(runs, spare, named.clock, known.step if known else None)
    free = _without(free, [runs.column, *(inside.columns if runs.hold_rows else ())])

    unread = [column for column in free if column.filled]
    grouping = Grouping(runs, inside, values)
    if values or is_long:
        every = wanted is Wanted.ALL and is_long
        values = _long_values(unread, known, grouping, options, sheet, every=every)
    else:
        try:
            _check_wide(unread, grouping, options)
        except ArgumentError:
            _refuse_unnamed_metric(unread, replication, options)
            raise
        values = wide.pick_systems(free, runs, options.decimal, sheet)

    reduction = None
    if runs.hold_rows:
        check_rows_of_runs(runs, inside, options)
        reduction = Reduction(runs, inside, options)
        sheet.notes.append(reduction.note([*filter(grouping.sorts_rows, _without(unread, values))]))
    runs.check_pairs(options.crn, sheet)
    is_wide = not system and (wanted is Wanted.ONE or not is_long)
    return Layout(runs, values, is_wide, reduction, one_run)


def _without(columns: Sequence[Column], taken: Iterable[Column | None]) -> list[Column]:
    gone = set(taken)
    return [column for column in columns if column not in gone]


def value_columns(columns: Sequence[Column], options: Options, wanted: Wanted) -> list[Column]:
    """The columns that the option ``value_column`` names."""
    try:
        if wanted is Wanted.ONE and options.value_column is not None:
            return [find(columns, str(options.value_column), "value_column")]
        return find_all(columns, options.value_column, "value_column")
    except ArgumentError as error:
        hint = entry_hint(columns, str(options.value_column))
        raise ArgumentError(f"{error} {hint}".rstrip()) from None


def _named(columns: Sequence[Column], options: Options, wanted: Wanted) -> _Named:
    found = {
        "columns": find_all(columns, options.columns, "columns"),
        "system_column": find_all(columns, options.system_column, "system_column"),
        "value_column": value_columns(columns, options, wanted),
        "ignore_columns": find_all(columns, options.ignored or None, "ignore_columns"),
    }
    for option in ("replication_column", "time_column"):
        name = getattr(options, option)
        found[option] = [] if name is None else [find(columns, name, option)]
    first: dict[Column, str] = {}
    for option, each in found.items():
        for column in each:
            if first.setdefault(column, option) != option:
                both = the_option(first[column], option, capital=True)
                raise ArgumentError(f"{both} both name {column}.")
    chosen, system, values, _, replication, clock = found.values()
    singles = (next(iter(each), None) for each in (replication, clock))
    return _Named(chosen, system, values, next(singles), next(singles), set(first))


def _long_values(
    unread: Sequence[Column],
    known: Known | None,
    grouping: Grouping,
    options: Options,
    sheet: Sheet,
    *,
    every: bool,
) -> list[Column]:
    """The value columns: those named, or a guessed one, or ``every`` metric.

    It first refuses any other column that groups the rows.
    """
    named, systems, rows = list(grouping.values), grouping.runs.systems, grouping.runs.last_rows
    found = list(known.values) if known else []
    sure = found.copy()
    if not found:
        found = [*filter(long.could_be_value, unread)]
        if known:  # these tools write every parameter, even those that stay the same
            found = [c for c in found if varies_within(c.codes, systems.of_row)]
        sure = found if len(found) == 1 and not named else []
    grouping.values = named or sure or [c for c in found if c.levels > len(c.cells) / 2]
    if groups := [*filter(grouping.groups, _without(unread, sure))]:
        raise refusal(groups, grouping, options)
    if not every:
        return named or [long.value_column(found, systems, rows, sheet)]
    rest = _without(unread, [known.step if known else None])
    if metrics := [*named, *(c for c in rest if long.is_metric(c, systems, rows))]:
        return metrics
    raise long.refuse_value_columns([])


def _check_wide(columns: Sequence[Column], grouping: Grouping, options: Options) -> None:
    """Refuse a column that groups the rows, before all columns of numbers become systems."""
    systems = [c for c in columns if wide.may_be_system(c) and role(c.name) is not Role.TIME]
    systems = systems or [column for column in columns if wide.may_be_system(column)]
    runs, grouping.values, numeric = grouping.runs, systems, set(systems)
    suggested = set(wide.parameter_like([c for c in columns if not names_rows(c.name)], runs))
    restarting = {column for column in systems if grouping.restart(column) is not None}

    def groups(column: Column) -> bool:
        if column not in numeric:
            return grouping.groups(column)
        if column in restarting and restarting != numeric:
            return True
        return len(systems) > 1 and grouping.surely_groups(column, len(systems))

    if found := [column for column in columns if column in suggested or groups(column)]:
        grouping.values = _without(systems, found)
        raise refusal(found, grouping, options, may_be_systems=numeric.issuperset(found))


def _refuse_unnamed_metric(
    columns: Sequence[Column], replication: Column | None, options: Options
) -> None:
    """Ask only for the value column, if a column of words would then name the systems."""
    if replication is None or replication.levels == len(replication.cells):
        return
    words = [c for c in columns if not holds_values(c) and groups_rows(c)]
    values = [*filter(long.could_be_value, columns)]
    if len(words) != 1 or len(values) < 2 or words[0].first_empty is not None:
        return
    (system,) = words
    pairs = distinct(combined(system.codes, replication.codes))
    if pairs > replication.levels and not names_metrics(system):
        pick = setting(where={**options.filters, reference(system): [system.cells[0]]})
        raise ArgumentError(
            f"{long.refuse_value_columns(values)} The entries of {system} are then the systems. "
            f"If instead those columns are the systems, pick one group of rows, as with {pick}."
        ) from None
