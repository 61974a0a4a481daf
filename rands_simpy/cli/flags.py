"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rands_simpy.cli.help_page import FILE_FORMAT, LAYOUT, METHOD, OUTPUT, RUNS, SIMULATION


def flag(metavar: str, text: str, group: str | None = None) -> Any:
    """A flag that takes a value. ``group`` is its heading in the help."""
    return typer.Option(metavar=metavar, help=text, show_default=False, rich_help_panel=group)


def switch(spelling: str, text: str, group: str | None = None) -> Any:
    """A flag that takes no value."""
    return typer.Option(spelling, help=text, show_default=False, rich_help_panel=group)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False, readable=False)


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user set."""
    return {name: value for name, value in flags.items() if value is not None}


Json = Annotated[bool, switch("--json", "Print the answer, or the error, as JSON.", OUTPUT)]
Report = Annotated[Path | None, flag("FILE.html", "Also write a one-page report.", OUTPUT)]
Title = Annotated[str | None, flag("TEXT", "The title of the report.", OUTPUT)]
Csv = Annotated[Path | None, flag("FILE.csv", "Also write a row for each system.", OUTPUT)]
Observations = Annotated[
    Path | None, flag("FILE.csv", "Also write a row for each observation.", OUTPUT)
]

Baseline = Annotated[
    str | None, flag("NAME", "The system to compare the others with, such as today's.")
]
Delta = Annotated[
    float | None, flag("NUMBER", "The smallest difference that matters, in the metric's own unit.")
]
Alpha = Annotated[
    float | None, flag("NUMBER", "The risk of being wrong. The usual 0.05 gives 95% confidence.")
]
N0 = Annotated[int | None, flag("N", "Observations to take of each system at first.", METHOD)]

Study = Annotated[Path, argument("STUDY", "A study file, or a folder that holds study.toml.")]
Seed = Annotated[int | None, flag("N", "The seed of the random numbers.", SIMULATION)]
MaxSeconds = Annotated[
    float | None,
    flag("NUMBER", "Stop after this long. It replaces both of the study file's caps.", SIMULATION),
]
MaxSamples = Annotated[
    int | None,
    flag("N", "Stop after this many samples in all. It too replaces both caps.", SIMULATION),
]
Timeout = Annotated[
    float | None, flag("SECONDS", "Fail if one replication takes longer than this.", SIMULATION)
]
Store = Annotated[
    Path | None,
    flag(
        "FILE", "Save every observation in this file, and resume from it if it exists.", SIMULATION
    ),
]
Workers = Annotated[
    int | None,
    flag("N", "Simulate in this many processes, or with -1, in one for each core.", SIMULATION),
]
Scheduler = Annotated[
    str | None, flag("ADDRESS", "Simulate on the Dask cluster at this address.", SIMULATION)
]

Table = Annotated[Path, argument("TABLE", "A CSV, TSV or xlsx file.")]
Columns = Annotated[
    list[str] | None,
    flag("NAMES", "If each system has a column: those to read, with commas between them.", LAYOUT),
]
SystemColumn = Annotated[
    list[str] | None,
    flag(
        "NAMES",
        "The column that names each row's system, or the columns of its parameters.",
        LAYOUT,
    ),
]
ValueColumn = Annotated[str | None, flag("NAME", "The column that holds the metric.", LAYOUT)]
ReplicationColumn = Annotated[str | None, flag("NAME", "The column that numbers the runs.", LAYOUT)]
IgnoreColumns = Annotated[list[str] | None, flag("NAMES", "Columns to leave out.", LAYOUT)]
Where = Annotated[
    list[str] | None,
    flag("COLUMN=ENTRY", "Read only the rows with this entry, as in metric=wait.", LAYOUT),
]
TimeColumn = Annotated[str | None, flag("NAME", "The column that orders a run's rows.", RUNS)]
Reduce = Annotated[
    str | None,
    flag(
        "HOW",
        "How a run's rows become one observation: mean (the default), last, sum, min, median, "
        "max, or a percentile such as p90.",
        RUNS,
    ),
]
Warmup = Annotated[
    float | None,
    flag(
        "NUMBER",
        "Rows to delete from the start of each run, or with --time-column, a time.",
        RUNS,
    ),
]
HeaderRow = Annotated[
    int | None, flag("N", "The row with the names, or 0 if there is none.", FILE_FORMAT)
]
LastRow = Annotated[int | None, flag("N", "The last row to read.", FILE_FORMAT)]
Separator = Annotated[
    str | None, flag("CHAR", "The character between cells, or tab, space or none.", FILE_FORMAT)
]
DecimalMark = Annotated[str | None, flag("CHAR", 'The decimal mark: "." or ",".', FILE_FORMAT)]
Encoding = Annotated[str | None, flag("NAME", "The text encoding, such as cp1250.", FILE_FORMAT)]
Sheet = Annotated[
    str | None, flag("NAME", "The sheet of a workbook, by name or number.", FILE_FORMAT)
]
