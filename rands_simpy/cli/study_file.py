"""A study file: the TOML that says which systems to compare, and how."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy.cli import by_name
from rands_simpy.cli.study_systems import study_systems
from rands_simpy.cli.toml_tables import as_table, match, parse, settings, split_off, within
from rands_simpy.cli.user_code import UserCode, beside
from rands_simpy.engine import system_list
from rands_simpy.engine.options import Options
from rands_simpy.procedures import Procedure
from rands_simpy.tables.decoding import read_text

FORMAT = 1
MOST_BYTES = 10_000_000
# Options of select: the first three need conversion, and the last two cannot be given in a file.
_READ_APART = ("constraints", "baseline", "store", "executor", "progress")
_OPTIONS = tuple(f.name for f in fields(Options) if f.name not in _READ_APART)
_VALUES = (
    "format",
    "model",
    "metric",
    "metrics",
    "goal",
    "seed_arg",
    "args",
    "answers",
    "baseline",
    "store",
    *_OPTIONS,
)
_SECTIONS = (
    "params",
    "configurations",
    "grid",
    "design",
    "procedure",
    "constraints",
    "compare",
    "estimate",
)
_REQUIRED = {"model": 'model = "inventory"', "goal": 'goal = "min" (or "max")'}


class StudyFile:
    """A parsed and checked study file. Creating one runs the Python files that it names."""

    def __init__(self, path: Path, *, selects: bool = True) -> None:
        """``selects`` is false for a command that selects nothing, and so needs no goal."""
        self._defaults: dict[str, Any] = {} if selects else {"goal": "max"}
        if os.path.isfile(path.expanduser() / "study.toml"):  # the folder that init made
            path /= "study.toml"
        self._name = str(path)
        self.path = path.expanduser().absolute()
        if path.suffix.lower() in (".py", ".csv", ".tsv", ".xlsx", ".db"):
            raise ArgumentError(
                f"{path} is not a study file, which is TOML. `rands-simpy init` writes one; "
                "`select` and `analyze` take a table, and `show` a store."
            )
        text = read_text(path, most_bytes=MOST_BYTES)
        self._code = UserCode(self.path.parent)
        with within(self._name), chdir(self.path.parent):
            table = parse(text)
            with _noting_misplaced_keys(table):
                self._read(table)

    def _read(self, table: Mapping[str, Any]) -> None:
        version, _ = split_off("format", table)
        if version is not None and _validate.whole("format", version, 1) > FORMAT:
            raise ArgumentError(
                f"It has format {version}, newer than the {FORMAT} that this version of "
                "rands_simpy reads. Upgrade rands_simpy."
            )
        study = self._defaults | _top_level(table)
        self.estimate = study.get("estimate", {})
        for key, example in _REQUIRED.items():
            if key not in study:
                message = f"It gives no {key}. Add a line such as {example}."
                raise _validate.error_about(key, message)
        self.goal = by_name.goal(study["goal"])
        self.options = {key: study[key] for key in _OPTIONS if key in study}
        self.store = beside(self.path.parent, "store", study["store"]) if "store" in study else None
        self.baseline = study.get("baseline")
        self.constraints = by_name.constraints(study.get("constraints", []), self._code)
        name, self._given = by_name.name_and_options(study.get("procedure", {}), "procedure")
        self._procedure = "KN" if name is None else name
        compare = as_table("compare", study.get("compare", {}))
        with within("[compare]"):
            self.compare = settings(compare, ("procedures", "macroreplications", "true_means"))
            self._rivals = self.compare.pop("procedures", [])
            if not isinstance(self._rivals, list):
                raise _validate.refuse("procedures", 'be a list, as ["KN", "MSS"]', self._rivals)
        with within("[procedure]"):
            by_name.check_options(self._procedure, self._given, self._code)
        self.systems = study_systems(study, self._code)
        system_list.baseline_place(
            self.baseline, system_list.checked_systems(self.systems, fewest=1)
        )

    def procedure(self, name: str | None = None, **changes: Any) -> Procedure:
        """The file's procedure, or the one named, which takes the options that apply to it."""
        with within(f"{self._name}: [procedure]"):
            return by_name.procedure(name or self._procedure, changes, self._given, self._code)

    def plan(self) -> dict[str, Any]:
        """Arguments for ``check``: crn, and the procedure's options that it takes."""
        plan = {key: split_off(key, self._given)[0] for key in ("delta", "alpha", "n0", "confirm")}
        plan = {key: value for key, value in plan.items() if not isinstance(value, str | None)}
        helps = by_name.procedure_class(self._procedure, self._code).crn == "helps"
        return plan | {"constraints": self.constraints, "crn": self.options.get("crn", helps)}

    def rivals(self, names: Sequence[str]) -> list[Procedure]:
        """The procedures to compare: those named, else the file's list, else the usual ones."""
        if names or not self._rivals:
            return [self.procedure(name) for name in names] or self._usual_rivals()
        with within(f"{self._name}: [compare]"):
            listed = [by_name.name_and_options(each, "each procedure") for each in self._rivals]
            return [
                by_name.procedure(name or self._procedure, options, self._given, self._code)
                for name, options in listed
            ]

    def _usual_rivals(self) -> list[Procedure]:
        own = self.procedure()
        if getattr(own, "delta", None) is None:
            return [own]
        if self.constraints:
            return [own, self.procedure("Anytime" if type(own).__name__ == "KN" else "KN")]
        usual = ("KNPlus", "RinottPlus") if own.assumes == "stationary" else ("KN", "MSS", "Rinott")
        return [own, *(self.procedure(name) for name in usual if name != type(own).__name__)]


def _top_level(table: Mapping[str, Any]) -> dict[str, Any]:
    for key in table:
        for section, keys in (
            ("procedure", "delta alpha n0"),
            ("design", "until warmup cooldown interval cycle"),
        ):
            if match(key, keys.split()):
                raise ArgumentError(f'"{key}" belongs under the heading [{section}].')
    return settings(table, (*_VALUES, *_SECTIONS))


@contextmanager
def _noting_misplaced_keys(table: Mapping[str, Any]) -> Iterator[None]:
    """Add a note to an error about a top-level key that stands under a heading.

    In TOML, a key that is added at the end of a file belongs to the last section.
    """
    try:
        yield
    except ArgumentError as error:
        for section, value in table.items():
            last = value[-1] if isinstance(value, list) and value else value
            for key in last if isinstance(last, dict) else ():
                misplaced = match(key, (*_VALUES, "configurations")) and not match(key, table)
                if misplaced and key == error._argument:
                    error.add_note(
                        f'"{key}" stands under [{section}], which makes it part of that section. '
                        "If it is for the whole study, move it above the first heading."
                    )
        raise
