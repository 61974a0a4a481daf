"""``--report``, ``--csv`` and ``--observations``: checked before the work, and written after it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from rands_simpy._errors import ArgumentError
from rands_simpy.cli.console import tell
from rands_simpy.cli.toml_tables import within
from rands_simpy.engine.estimates.estimates import Estimates
from rands_simpy.engine.results import export_files
from rands_simpy.engine.results.result import Result

_CSV_START = '"name","mean","count",'.encode("utf-8-sig")
_ESTIMATES_START = '"name","count",'.encode("utf-8-sig")
_OBSERVATIONS_START = '"system","replication",'.encode("utf-8-sig")
_PAGE_START = b"<!doctype html>"


class Exports:
    """An export replaces only a file of its own kind, so stores and data files are safe."""

    def __init__(
        self,
        report: Path | None,
        csv: Path | None,
        *inputs: Path | None,
        observations: Path | None = None,
        title: str | None = None,
        of_estimates: bool = False,
    ) -> None:
        self._inputs = [path.expanduser() for path in inputs if path is not None]
        self._writers: dict[Path, Callable[[Result | Estimates, Path], object]] = {}
        if report is not None:
            from rands_simpy.reporting import page

            path = self._checked("--report", report, "report.html", _PAGE_START)
            self._writers[path] = lambda result, path: page.report(result, path, title=title)
        elif title is not None:
            raise ArgumentError("--title is for a report. Give --report FILE.html as well.")
        if csv is not None:
            start = _ESTIMATES_START if of_estimates else _CSV_START
            path = self._checked("--csv", csv, "result.csv", start)
            self._writers[path] = lambda result, path: result.to_csv(path)
        if observations is not None:
            path = self._checked("--observations", observations, "runs.csv", _OBSERVATIONS_START)
            self._writers[path] = lambda result, path: result.to_csv(path, observations=True)

    def __bool__(self) -> bool:
        return bool(self._writers)

    def write(self, result: Result | Estimates) -> None:
        for path, writer in self._writers.items():
            writer(result, path)
            tell(f"Wrote {path}")

    def _checked(self, flag: str, path: Path, example: str, start: bytes) -> Path:
        with within(flag):
            return export_files.checked_target(
                path, example, start, [*self._inputs, *self._writers]
            )
