"""The reader's options, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import spelled, the_option
from rands_simpy._validate import one_of, refuse, whole
from rands_simpy.tables.delimited import SEPARATORS

Names: TypeAlias = str | int | Sequence[str | int]


@dataclass
class Options:
    """`read_table` describes each."""

    columns: Names | None = None
    system_column: Names | None = None
    value_column: Names | None = None
    replication_column: str | int | None = None
    crn: bool = False
    header_row: int | None = None
    last_row: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            self.decimal = one_of("decimal", self.decimal, (".", ","))
        if self.header_row is not None:
            self.header_row = whole("header_row", self.header_row)
        if self.last_row is not None:
            self.last_row = whole("last_row", self.last_row, (self.header_row or 0) + 1)
        if self.separator is not None:
            self.separator = _separator(self.separator)
        long_form = self.system_column is not None or self.value_column is not None
        if self.columns is not None and long_form:
            raise ArgumentError(
                f"{the_option('columns', capital=True)} is for wide form, and "
                f"{spelled('system_column')} and {spelled('value_column')} are for long form. "
                "Give one kind."
            )

    @property
    def describe_layout(self) -> bool:
        """Whether any is set that says how the file is laid out."""
        return any(
            value is not None
            for name, value in vars(self).items()
            if name not in ("value_column", "crn")
        )

    def refuse_for(self, kind: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise ArgumentError(f"This is {kind}, so {the_option(name)} does not apply.")


def _separator(given: object) -> str:
    if isinstance(given, str) and given.lower() in SEPARATORS:
        return SEPARATORS[given.lower()]
    if not isinstance(given, str) or len(given) != 1 or given.isalnum() or given in '"\r\n\0':
        raise refuse(
            "separator", 'be one character such as ";", or "tab", "space" or "none"', given
        )
    return given
