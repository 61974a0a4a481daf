"""The command that estimates every metric, from a study file or from a table."""

from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import rands_simpy as rs
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import spelled, spelled_as_flags
from rands_simpy._validate import refuse
from rands_simpy.cli import by_name, flags
from rands_simpy.cli.console import INTERRUPTED, Console, console, tell
from rands_simpy.cli.exports import Exports
from rands_simpy.cli.flags import argument, flag, given, switch
from rands_simpy.cli.help_page import LAYOUT, METHOD
from rands_simpy.cli.study_commands import running
from rands_simpy.cli.study_file import StudyFile
from rands_simpy.cli.table_commands import READER_OPTIONS, reader_options
from rands_simpy.cli.toml_tables import as_table, settings, within
from rands_simpy.cli.user_code import UserCode, names_code
from rands_simpy.tables.reader import read_metrics

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_KEYS = ("n", "precision", "metrics", "pareto", "alpha", "n0")
_ONLY_FOR_SELECTING = {"switch_cost", "lookahead"}
_SIMULATING = (
    "max_seconds",
    "max_samples",
    "timeout",
    "seed",
    "store",
    "workers",
    "scheduler",
    "n0",
)


def estimate(
    context: typer.Context,
    study: Annotated[Path, argument("STUDY", "A study file, or a CSV, TSV or xlsx table.")],
    n: Annotated[
        int | None, typer.Option("--n", metavar="N", help="Observations to take of each system.")
    ] = None,
    precision: Annotated[
        list[str] | None,
        flag(
            "METRIC=VALUE",
            "Simulate until the mean is known to within this, as in wait=0.1 or wait=2%.",
        ),
    ] = None,
    metric: Annotated[
        list[str] | None, flag("NAME", "A metric to show, such as wait.p90 or file.py:function.")
    ] = None,
    baseline: flags.Baseline = None,
    pareto: Annotated[
        list[str] | None,
        flag(
            "METRIC=min|max", "Show the systems that no other beats on all the metrics given here."
        ),
    ] = None,
    alpha: flags.Alpha = None,
    n0: flags.N0 = None,
    crn: Annotated[
        bool | None,
        switch(
            "--crn/--no-crn",
            "Whether the systems share common random numbers, which pairs their observations. "
            "The default is that they do.",
            METHOD,
        ),
    ] = None,
    max_seconds: flags.MaxSeconds = None,
    max_samples: flags.MaxSamples = None,
    timeout: flags.Timeout = None,
    seed: flags.Seed = None,
    store: flags.Store = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    report: flags.Report = None,
    title: flags.Title = None,
    csv: flags.Csv = None,
    observations: flags.Observations = None,
    as_json: flags.Json = False,
    columns: flags.Columns = None,
    system_column: flags.SystemColumn = None,
    value_column: Annotated[
        list[str] | None,
        flag("NAME", "A column that holds a metric. The default is all of them.", LAYOUT),
    ] = None,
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
    """Estimate every metric of every system, with intervals.

    For a study file, say how long to simulate with --n or --precision, or in the file's [estimate]
    section, which the flags override. For a table, every row is used, and the systems' runs are
    paired in order unless you give --no-crn. Repeat --precision, --metric and --pareto for several
    metrics.

    \b
    Examples:
      rands-simpy estimate study.toml --n 100 --baseline today
      rands-simpy estimate study.toml --precision wait=0.1 --precision desk.utilisation=2%
      rands-simpy estimate study.toml --n 50 --pareto throughput=max --pareto wip=min
      rands-simpy estimate runs.csv --report report.html
    """
    is_table = study.suffix.lower() in _TABLES
    with (
        console(as_json, simulates=not is_table) as out,
        spelled_as_flags((*_KEYS, *_SIMULATING, *READER_OPTIONS)),
    ):
        asked = given(n=n, alpha=alpha, n0=n0, crn=crn, baseline=baseline, metrics=metric or None)
        asked |= given(
            precision=_pairs("precision", precision, "wait=0.1"),
            pareto=_pairs("pareto", pareto, "wip=min"),
        )
        reading = reader_options(context)
        if is_table:
            _refuse([name for name in _SIMULATING if context.params[name] is not None], "a table")
            exports = Exports(
                report, csv, study, observations=observations, title=title, of_estimates=True
            )
            table = _of_table(study, reading, _resolved(asked, Path.cwd()), out)
        else:
            _refuse([name for name in reading if name != "crn"], "a study file")
            file = StudyFile(study, selects=False)
            store = file.store if store is None else store.expanduser().absolute()
            exports = Exports(
                report,
                csv,
                file.path,
                store,
                observations=observations,
                title=title,
                of_estimates=True,
            )
            with within(f"{study}: [estimate]"):
                plan = _section(file, asked)
            plan |= _resolved(asked, Path.cwd())
            with running(
                file, seed, workers, scheduler, store, max_seconds, max_samples, timeout
            ) as options:
                options = {key: options[key] for key in options.keys() - _ONLY_FOR_SELECTING}
                table = rs.estimate(file.systems, store=store, **options | plan)
        out.answer(table)
        if is_table and crn is None and len(table.names) > 1:
            tell("The systems' runs were paired in order. If they are independent, give --no-crn.")
        exports.write(table)
    if table.stopped_by == "interrupt":
        raise typer.Exit(INTERRUPTED)


def _pairs(name: str, texts: Sequence[str] | None, example: str) -> dict[str, str] | None:
    """Each text is METRIC=VALUE, or several of those with commas between them."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        parts = text.split(",")
        for part in parts if all("=" in part for part in parts) else [text]:
            metric, _, value = (word.strip() for word in part.rpartition("="))
            if not metric or not value:
                raise refuse(name, f"be METRIC=VALUE, such as {example}", part)
            if pairs.setdefault(metric, value) != value:
                raise ArgumentError(f'{spelled(name)} gives "{metric}" twice. Remove one.')
    return pairs or None


def _refuse(names: Sequence[str], form: str) -> None:
    if names:
        raise ArgumentError(f"{spelled(names[0])} does not apply to {form}. Remove it.")


def _section(file: StudyFile, flagged: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments in [estimate]. Either of --n and --precision replaces both of those keys."""
    plan = settings(as_table("estimate", file.estimate), _KEYS)
    for key in ("precision", "pareto"):
        if isinstance(plan.get(key), dict):
            plan[key] = _with_dotted_keys(plan[key])
    if "n" in flagged or "precision" in flagged:
        replaced = {"n", "precision", "n0"} if "n" in flagged else {"n", "precision"}
        plan = {key: plan[key] for key in plan.keys() - replaced}
    plan |= given(baseline=file.baseline)
    return _resolved(plan, file.path.parent)


def _with_dotted_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads ``wait.p90 = 1`` as a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{rest}": inner for rest, inner in _with_dotted_keys(value).items()}
        else:
            flat[key] = value
    return flat


def _resolved(plan: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """``plan`` with each "file.py:function" loaded, and its goals spelled "min" or "max"."""
    code, found = UserCode(folder), dict(plan)

    def loaded(metric: object) -> object:
        with chdir(folder):
            return (
                code.load(str(metric)) if isinstance(metric, str) and names_code(metric) else metric
            )

    if isinstance(metrics := plan.get("metrics"), dict):
        found["metrics"] = {label: loaded(metric) for label, metric in metrics.items()}
    elif metrics is not None:
        found["metrics"] = [*map(loaded, metrics if isinstance(metrics, list) else [metrics])]
    if isinstance(goals := plan.get("pareto"), dict):
        with within("pareto"):
            found["pareto"] = {metric: by_name.goal(goal) for metric, goal in goals.items()}
    return found


def _of_table(
    path: Path, reading: Mapping[str, Any], plan: Mapping[str, Any], out: Console
) -> "rs.Estimates":
    columns = read_metrics(path, **reading)
    systems = [rs.System.from_data(own, name=name) for name, own in columns.items()]
    assumed = tuple(out.warnings)
    table = rs.estimate(systems, seed=0, **plan)
    return replace(table, warnings=(*assumed, *table.warnings))
