"""A command's ``--help``, with its flags in groups."""

from typing import Any

from typer.core import TyperCommand

METHOD = "Method"
SIMULATION = "Simulation"
OUTPUT = "Output"
LAYOUT = "Table layout (an error says when one of these is needed)"
RUNS = "Tables with several rows for each run"
FILE_FORMAT = "Table file format (usually recognised)"
_ORDER = ("Arguments", "Options", METHOD, SIMULATION, OUTPUT, LAYOUT, RUNS, FILE_FORMAT)


class GroupedCommand(TyperCommand):
    """Typer heeds a flag's ``rich_help_panel`` only in its boxed style, which is turned off."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (each for each in self.params if each.param_type_name == "argument")
        return [
            *(f"{a.metavar}" if a.required else f"[{a.metavar}]" for a in arguments),
            "[OPTIONS]",
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in _ORDER}
        for parameter in self.params:
            record = parameter.get_help_record(ctx)
            if record is None:
                continue
            if parameter.param_type_name == "argument":
                groups["Arguments"].append((str(parameter.metavar), record[1]))
            else:
                groups[getattr(parameter, "rich_help_panel", None) or "Options"].append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
