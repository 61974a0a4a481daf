"""``--report`` and ``--csv``: checked before the work starts, and written after it."""

from __future__ import annotations

import os
from pathlib import Path

from rands_simpy._errors import ArgumentError
from rands_simpy.cli.console import tell
from rands_simpy.engine.result import Result

_SQLITE = b"SQLite format 3\0"
_NEVER_EXPORTS = (".py", ".ipynb", ".toml", ".xlsx")  # models, study files and workbooks


class Exports:
    def __init__(self, report: Path | None, csv: Path | None, *inputs: Path | None) -> None:
        given = {"--report": report, "--csv": csv}
        self._paths = {flag: path.expanduser() for flag, path in given.items() if path is not None}
        taken = [path.expanduser() for path in inputs if path is not None]
        for flag, path in self._paths.items():
            try:
                problem = _problem(path, taken)
            except OSError as error:
                problem = f"cannot be reached ({error.strerror})"
            if problem:
                raise ArgumentError(f'{flag} names "{path}", which {problem}. Name another file.')
            taken.append(path)

    def __bool__(self) -> bool:
        return bool(self._paths)

    def write(self, result: Result) -> None:
        for flag, path in self._paths.items():
            try:
                if flag == "--report":
                    from rands_simpy.reporting.page import report

                    report(result, path)
                else:
                    from rands_simpy.reporting.spreadsheet import write_csv

                    write_csv(result, path)
            except OSError as error:
                raise ArgumentError(f'"{path}" cannot be written: {error.strerror}.') from None
            tell(f"Wrote {path}")


def _problem(path: Path, taken: list[Path]) -> str | None:
    real = Path(os.path.realpath(path))
    for other in taken:
        if real == Path(os.path.realpath(other)) or (
            real.exists() and other.exists() and real.samefile(other)
        ):
            return "this command already uses, and would overwrite"
    if real.is_dir():
        return "is a folder"
    if not real.parent.is_dir():
        return "is in a folder that does not exist"
    if real.suffix.lower() in _NEVER_EXPORTS:
        return "has the ending of a model, a study file or a workbook"
    if not os.access(real if real.exists() else real.parent, os.W_OK):
        return "is read-only, or in a read-only folder"
    if real.is_file():
        with real.open("rb") as stream:
            if stream.read(len(_SQLITE)) == _SQLITE:
                return "is a store or another database"
    return None
