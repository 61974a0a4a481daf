"""The ``rands-simpy`` command and its subcommands."""

from typing import Annotated

import typer

from rands_simpy._version import __version__
from rands_simpy.cli.estimate_command import estimate
from rands_simpy.cli.help_page import GroupedCommand
from rands_simpy.cli.init_command import init
from rands_simpy.cli.study_commands import check, compare, costs, run, show
from rands_simpy.cli.table_commands import analyze, select

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (init, run, estimate, check, costs, compare, show, select, analyze):
    app.command(cls=GroupedCommand)(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rands-simpy {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Find the best configuration of a simulation, with a statistical guarantee.

    \b
    From a SimPy model, which a study file describes:
      rands-simpy init clinic
      rands-simpy check clinic/study.toml
      rands-simpy run clinic/study.toml --report report.html

    \b
    From a CSV file or workbook that any simulator wrote:
      rands-simpy select waits.csv --goal min --procedure Anytime

    Each command has its own help, as in: rands-simpy run --help
    """
