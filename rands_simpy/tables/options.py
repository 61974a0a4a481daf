"""The reader's options, checked."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TypeAlias

from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import spelled, the_option
from rands_simpy._validate import non_negative, one_of, refuse, whole
from rands_simpy.tables.delimited import SEPARATORS

Names: TypeAlias = str | int | Sequence[str | int]
Where: TypeAlias = Mapping[str, object] | str | Sequence[str]

_PERCENTS = {"min": 0.0, "median": 50.0, "max": 100.0}


@dataclass
class Options:
    """The options of `read_table`, which describes them. Making one checks them."""

    columns: Names | None = None
    system_column: Names | None = None
    value_column: Names | None = None
    replication_column: str | int | None = None
    time_column: str | int | None = None
    ignore_columns: Names | None = None
    where: Where | None = None
    reduce: str | None = None
    warmup: float | None = None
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
        if self.reduce is not None:
            self.reduce = _reduction(self.reduce)
        if self.warmup is not None and self.time_column is None:
            hint = f"It counts rows, unless {the_option('time_column')} makes it a time."
            self.warmup = whole("warmup", self.warmup, hint=hint)
        elif self.warmup is not None:
            self.warmup = non_negative("warmup", self.warmup)
        self.filters = _filters(self.where)
        self.ignored = as_list(self.ignore_columns)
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
        others = (each.name for each in fields(self) if each.name not in ("value_column", "crn"))
        return any(getattr(self, name) is not None for name in others)

    @property
    def reduces(self) -> bool:
        """Whether the user has said that the rows lie inside runs."""
        return self.reduce is not None or self.time_column is not None

    def refuse_for(self, kind: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise ArgumentError(f"This is {kind}, so {the_option(name)} does not apply.")


def as_list(given: object) -> list[str]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [*map(str, given)]
    return [] if given is None else [str(given)]


def percent_of(reduction: str) -> float | None:
    """90 for "p90", and None if the reduction is no percentile."""
    if re.fullmatch(r"p\d+(\.\d+)?", reduction, re.ASCII) and float(reduction[1:]) <= 100:
        return float(reduction[1:])
    return _PERCENTS.get(reduction)


def _reduction(given: object) -> str:
    name = given.strip().lower() if isinstance(given, str) else ""
    if name not in ("mean", "last", "sum") and percent_of(name) is None:
        choices = '"mean", "last", "sum", "min", "median", "max" or a percentile such as "p90"'
        raise refuse("reduce", f"be {choices}", given)
    return name


def _filters(where: object) -> dict[str, list[str]]:
    """The wanted entries of each column."""
    filters: dict[str, list[str]] = {}
    if isinstance(where, Mapping):
        filters = {str(name): as_list(entries) for name, entries in where.items()}
    else:
        for text in as_list(where):
            if not (parts := re.fullmatch(r"(.+?)==?(.*)", text, re.DOTALL)):
                raise refuse("where", "be COLUMN=ENTRY, such as metric=wait", text)
            entries = filters.setdefault(parts[1].strip(), [])
            entries += [] if parts[2].strip() in entries else [parts[2].strip()]
    if not all(filters.values()):
        raise refuse("where", "give each column an entry", where)
    return filters


def _separator(given: object) -> str:
    if isinstance(given, str) and given.lower() in SEPARATORS:
        return SEPARATORS[given.lower()]
    if not isinstance(given, str) or len(given) != 1 or given.isalnum() or given in '"\r\n\0':
        raise refuse(
            "separator", 'be one character such as ";", or "tab", "space" or "none"', given
        )
    return given
