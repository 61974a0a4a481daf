"""The commands that take recorded output: select and analyze."""

import inspect
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import typer

import rands_simpy as rs
from rands_simpy._arrays import Floats
from rands_simpy._display import figure
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import spelled_as_flags
from rands_simpy._validate import refuse
from rands_simpy.analysis._interval import checked_alpha
from rands_simpy.cli import by_name, flags, table_systems
from rands_simpy.cli.console import TOO_LITTLE_DATA, console, tell
from rands_simpy.cli.exports import Exports
from rands_simpy.cli.flags import flag, given, switch
from rands_simpy.cli.help_page import METHOD
from rands_simpy.cli.series_summary import SeriesSummary, summarised
from rands_simpy.cli.toml_tables import match, refuse_deep_keys, within
from rands_simpy.tables.long import Wanted
from rands_simpy.tables.options import Options
from rands_simpy.tables.reader import read, read_table

READER_OPTIONS = list(inspect.signature(read_table).parameters)[1:]
_FLAGS = (*READER_OPTIONS, "delta", "alpha", "n0", "goal", "baseline", "batch_size")


def select(
    context: typer.Context,
    path: flags.Table,
    goal: Annotated[str, flag("min|max", "Whether small or large values are best.")],
    delta: flags.Delta = None,
    alpha: flags.Alpha = None,
    n0: flags.N0 = None,
    procedure: Annotated[
        str | None,
        flag("NAME", "Any in rands_simpy.procedures. The default is described above.", METHOD),
    ] = None,
    option: Annotated[
        list[str] | None,
        flag("KEY=VALUE", "Another option of the procedure, as in top=3 for Anytime.", METHOD),
    ] = None,
    crn: Annotated[
        bool,
        switch(
            "--crn",
            "The systems used common random numbers: run 1 had the same ones in all of them, "
            "and so on. Without this flag, their runs are taken as independent.",
        ),
    ] = False,
    constraint: Annotated[
        list[str] | None,
        flag(
            "LIMIT",
            'A limit on the mean of a column, with a tolerance, as in "wait <= 10 +- 0.5". '
            "Repeat it for each limit.",
        ),
    ] = None,
    baseline: flags.Baseline = None,
    report: flags.Report = None,
    title: flags.Title = None,
    csv: flags.Csv = None,
    observations: flags.Observations = None,
    as_json: flags.Json = False,
    columns: flags.Columns = None,
    system_column: flags.SystemColumn = None,
    value_column: flags.ValueColumn = None,
    replication_column: flags.ReplicationColumn = None,
    time_column: flags.TimeColumn = None,
    ignore_columns: flags.IgnoreColumns = None,
    where: flags.Where = None,
    reduce: flags.Reduce = None,
    warmup: flags.Warmup = None,
    header_row: flags.HeaderRow = None,
    last_row: flags.LastRow = None,
    separator: flags.Separator = None,
    decimal: flags.DecimalMark = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Select the best system from a table of replications.

    The table has a column for each system, or a row for each observation. A run with many rows
    gives one observation. The systems' runs are taken as independent, unless you give --crn to
    say that they share random numbers.

    \b
    The flags choose the procedure:
      --procedure Anytime   Names the leader, and how far it may be behind the
                            best. You may add rows and ask again at any time.
                            This is the default with --constraint or --baseline.
      --delta               Kim and Nelson's procedure (KN) selects the best, or
                            says how many more rows it needs (exit code 3).
      none of these         Multiple comparisons with the best (MCB) lists the
                            systems that may be best.

    If the table has several metrics, --value-column names the one that --goal is about.

    \b
    Examples:
      rands-simpy select waits.csv --goal min --procedure Anytime --report report.html
      rands-simpy select waits.csv --goal min --delta 1
      rands-simpy select runs.xlsx --goal max --delta 5 --value-column profit --crn
      rands-simpy select days.csv --goal min --value-column wait --warmup 5 --reduce p90
      rands-simpy select runs.csv --goal min --value-column cost --constraint "wait <= 10 +- 0.5"
      rands-simpy select runs.csv --goal min --value-column cost --baseline today
    """
    with console(as_json, simulates=False) as out, spelled_as_flags(_FLAGS):
        sense = by_name.goal(goal)
        exports = Exports(report, csv, path, observations=observations, title=title)
        reading = reader_options(context)
        if constraint or baseline is not None:
            name = procedure or "Anytime"
            found = table_systems.with_all_metrics(path, reading, constraint or ())
        else:
            name = procedure or ("MCB" if delta is None else "KN")
            found = table_systems.with_one_metric(path, reading)
        systems, table, limits, one_run, metric = found
        options = _procedure_options(option or (), table) | given(delta=delta, alpha=alpha, n0=n0)
        chosen = by_name.procedure(name, options)
        if one_run and chosen.assumes != "stationary":
            raise ArgumentError(f"{path}: {one_run}")
        if len(table) < 2:
            raise ArgumentError(
                f'{path} holds one system, "{next(iter(table))}", and two are needed. Name them '
                "with --columns or --system-column, or use `rands-simpy analyze` for one series."
            )
        assumed = tuple(out.warnings)
        try:
            result = rs.select(
                systems, chosen, goal=sense, constraints=limits, baseline=baseline, crn=crn, seed=0
            )
        except rs.NeedMoreData as error:
            error.add_note("Add them below the rows that are there, and run this command again.")
            if not match(name, ("Anytime", "MCB", "SubsetSelection")):
                error.add_note("For what these rows already show, use --procedure Anytime.")
            raise
        result = replace(result, metric=result.metric or metric)
        doubts = _contradiction(result, table)
        for doubt in doubts:
            out.warn(doubt)
        out.answer(result := replace(result, warnings=(*assumed, *result.warnings, *doubts)))
        if (unused := sum(map(len, table.values())) - int(result.counts.sum())) > 0:
            tell(
                f"The procedure stopped with {unused:,} observations unused, and its means leave "
                "them out. To use them all, use --procedure Anytime."
            )
        if not crn:
            tell(
                "The systems' runs were taken as independent. If they share random numbers, give "
                "--crn. Anytime and KN compare runs row by row, which is valid in both cases."
            )
        exports.write(result)


def analyze(
    context: typer.Context,
    path: flags.Table,
    alpha: flags.Alpha = None,
    warmup: Annotated[
        float | None,
        flag(
            "N",
            "Rows to delete from the start of each run. For a single run, the default is "
            "found from the data.",
        ),
    ] = None,
    batch_size: Annotated[
        int | None, flag("N", "Rows in a batch. The default is found from the data.", METHOD)
    ] = None,
    estimator: Annotated[
        str | None,
        flag(
            "NAME",
            "The variance estimator, such as batch-means or area. The default is "
            "overlapping-batch-means.",
            METHOD,
        ),
    ] = None,
    independent: Annotated[
        bool, switch("--independent", "Each row is a replication, and not part of one long run.")
    ] = False,
    as_json: flags.Json = False,
    columns: flags.Columns = None,
    system_column: flags.SystemColumn = None,
    value_column: flags.ValueColumn = None,
    replication_column: flags.ReplicationColumn = None,
    time_column: flags.TimeColumn = None,
    ignore_columns: flags.IgnoreColumns = None,
    where: flags.Where = None,
    reduce: flags.Reduce = None,
    header_row: flags.HeaderRow = None,
    last_row: flags.LastRow = None,
    separator: flags.Separator = None,
    decimal: flags.DecimalMark = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Find the warm-up and the mean of a long run in a table.

    Each column, or each system's rows, is taken as the output of one long run. The command deletes
    the warm-up, and gives a confidence interval for the mean of the rest. A run that does not
    settle gets no interval, and the exit code is then 3.

    If a column numbers several runs, each run gives one observation, and the interval is
    Student's t.

    \b
    Examples:
      rands-simpy analyze waits.csv
      rands-simpy analyze log.xlsx --columns wait --warmup 500 --alpha 0.1
      rands-simpy analyze days.csv --independent
    """
    with console(as_json, simulates=False) as out, spelled_as_flags(_FLAGS):
        risk = checked_alpha(0.05 if alpha is None else alpha)
        options = Options(**reader_options(context))
        method = None
        if estimator is not None or batch_size is not None:
            if independent:
                raise ArgumentError("--independent rows take no --batch-size or --estimator.")
            method = by_name.estimator(estimator, given(batch_size=batch_size))
        table = read(path, options, Wanted.ONE, series=True)
        if table.one_run and independent:
            raise ArgumentError(f"{path}: {table.one_run}")
        if table.are_runs and method is not None:
            raise ArgumentError(
                f"{path} has several runs, which are independent and take no --batch-size or "
                "--estimator. To analyse one of them as a series, pick it with --where."
            )
        deleted = None if table.are_runs or warmup is None else int(warmup)
        independent, found = independent or table.are_runs, []
        for name, values in table.series.items():
            with within(f'{path}, "{name}"'):
                found.append(
                    summarised(name, values, risk, deleted, method, independent=independent)
                )
        out.answer(SeriesSummary(found, risk, "runs" if table.are_runs else "rows"))
    if any(series.interval is None for series in found):
        raise typer.Exit(TOO_LITTLE_DATA)


def reader_options(context: typer.Context) -> dict[str, Any]:
    """Those of the command's flags that are the reader's options, and were given."""
    options = {name: context.params.get(name) for name in READER_OPTIONS}
    return {name: value for name, value in options.items() if value not in (None, (), [])}


def _procedure_options(pairs: Sequence[str], names: Mapping[str, object]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise refuse("--option", "be KEY=VALUE, such as budget=200", pair)
        options[key] = text
        if not (match(key, ["standard"]) and text in names):  # a system may be called 3
            with suppress(ValueError, RecursionError):
                refuse_deep_keys(text)
                options[key] = tomllib.loads(f"value = {text}")["value"]
    return options


def _contradiction(result: rs.Result, table: Mapping[str, Floats]) -> list[str]:
    """A warning if, over all the rows, a feasible system beats the selected one by delta."""
    delta = result._delta
    if delta is None or result.best is None or result._is_subset:
        return []
    feasible = dict(zip(result.names, result.feasible or [True] * len(table), strict=True))
    rivals = [name for name in table if feasible[name] or name == result.best]
    means = {name: float(table[name].mean()) for name in rivals}
    leader = (min if result.goal == "min" else max)(means, key=means.__getitem__)
    if abs(means[leader] - means[result.best]) < delta:
        return []
    return [
        f'Over all the rows, "{leader}" has mean {figure(means[leader], delta)} and the selected '
        f'"{result.best}" has {figure(means[result.best], delta)}. Check that the rows are '
        "independent replications, in the order in which they were made."
    ]
