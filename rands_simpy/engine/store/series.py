"""``Series``: what a store knows of one system's runs under one seed, besides their values.

Each column has a key. That of a named metric is its name, and that of a function holds its digest,
so a function that has been edited gets a new column.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rands_simpy.engine.store.file import StoreFile, checksum

UNNAMED = "#unnamed"  # the key of what is compared, where a system names no metric
COSTS = ("samples", "switches", "sampling_seconds", "switching_seconds", "pilot_samples")
COUNTED = ("samples", "switches", "pilot_samples")  # the costs that are whole numbers
_OF_LONG_RUN, _OF_FUNCTION = "#compared ", "()#"
_OUTSIDE_LEDGER = ("id", "name", "seed", "definition", "count")
_SELECT = "SELECT id, name, seed, definition, count, ledger, crc FROM series"
_AT_ONCE = 50  # rows; with more, their objects live long enough to burden the garbage collector


def function_key(name: str, digest: str) -> str:
    return f"{name}{_OF_FUNCTION}{digest}"


def long_run_key(key: str) -> str:
    """What a long run compares has its own column: the others weigh its time windows otherwise."""
    return _OF_LONG_RUN + key


def is_function(key: str) -> bool:
    return _OF_FUNCTION in key


def is_name(key: str) -> bool:
    return not (key == UNNAMED or key.startswith(_OF_LONG_RUN) or is_function(key))


@dataclass
class Series:
    id: int
    name: str
    seed: int
    definition: str  # the system's, without its metric, as JSON
    count: int = 0  # rows
    model: str | None = None  # the id of its model's digests
    is_described_by_repr: bool = False  # its definition is still that of format 1
    failed: bool = False  # its next observation raised an error

    # Its columns.
    blocks: int = 0
    columns: dict[str, bool] = field(default_factory=dict)  # whether NaN stands for 0, by key
    compared: list[str] = field(default_factory=list)  # the keys that studies have compared
    asked: dict[str, int] = field(default_factory=dict)  # rows in which a study asked for each key
    filled_to: dict[str, int] = field(default_factory=dict)  # for a column that later rows lack
    inexact: list[str] = field(default_factory=list)  # as in a Block
    rows_missing: bool = False  # as in a Block

    # What the last study used: its rows, its compared key, and the key of each other metric.
    shown_count: int = 0
    shown_key: str = UNNAMED
    shown_keys: dict[str, str] = field(default_factory=dict)

    # What simulating it has cost and found, as in the table of systems.
    costs: dict[str, float] = field(default_factory=dict)
    tuned: dict[str, float] | None = None
    restored_by: str | None = None
    picked: str | None = None
    levels: list[str] = field(default_factory=list)
    # Each is an observation's index (None for a pilot), a doubt, and the keys that it may concern.
    doubts: list[Any] = field(default_factory=list)

    def draft(self) -> Series:
        """A copy to change, which stands only if its transaction commits."""
        draft = object.__new__(Series)
        draft.__dict__ = vars(self).copy()
        draft.columns, draft.asked = dict(self.columns), dict(self.asked)
        draft.filled_to = dict(self.filled_to)
        return draft


_EMPTY = [item for item in vars(Series(0, "", 0, "")).items() if item[0] not in _OUTSIDE_LEDGER]


def write_series(file: StoreFile, series: Series, state: str | None = None) -> None:
    """Without a ``state``, the stored one stays."""
    own = vars(series)
    ledger = {name: own[name] for name, empty in _EMPTY if own[name] != empty}
    name = series.name.encode(errors="backslashreplace").decode()  # SQLite takes no lone surrogate
    if name != series.name:
        ledger["name"] = series.name
    row = series.id, name, str(series.seed), series.definition, series.count, json.dumps(ledger)
    file.rows(
        "INSERT INTO series VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET "
        "name = excluded.name, seed = excluded.seed, definition = excluded.definition, "
        "count = excluded.count, ledger = excluded.ledger, crc = excluded.crc, "
        "state = coalesce(excluded.state, state)",
        *row,
        checksum(*row),
        state,
    )


def has_rows(file: StoreFile) -> bool:
    return bool(file.rows("SELECT 1 FROM series WHERE count LIMIT 1"))


def checked_rows(file: StoreFile) -> Iterator[tuple[int, str, str, str, int, str]]:
    """Each series' id, name, seed, definition, count and ledger, in the order of their ids."""
    for row in file.each_row(f"{_SELECT} ORDER BY id"):
        if checksum(*row[:-1]) != row[-1]:
            raise file.damaged()
        yield row[:-1]


def series_names(file: StoreFile) -> Iterator[tuple[int, str, int]]:
    """Each series' id, name and count, in the order in which they were added."""
    for number, name, _, _, count, ledger in checked_rows(file):
        yield number, json.loads(ledger).get("name", name) if "\\" in name else name, count


def series_of(row: Sequence[Any], ledger: dict[str, Any]) -> Series:
    number, name, seed, definition, count = row[:5]
    return Series(number, ledger.pop("name", name), int(seed), definition, count, **ledger)


def series_if_stored(file: StoreFile, ids: Sequence[int]) -> Iterator[Series | None]:
    """For each id in turn. Only a few are in memory at a time."""
    for start in range(0, len(ids), _AT_ONCE):
        some = ids[start : start + _AT_ONCE]
        rows = file.rows(f"{_SELECT} WHERE id IN ({','.join('?' * len(some))})", *some)
        if any(checksum(*row[:-1]) != row[-1] for row in rows):
            raise file.damaged()
        ledgers = json.loads(f"[{','.join(row[5] for row in rows)}]")  # quicker than one by one
        found = {row[0]: series_of(row, own) for row, own in zip(rows, ledgers, strict=True)}
        yield from map(found.get, some)


def each_series(file: StoreFile, ids: Sequence[int]) -> Iterator[Series]:
    """Those with these ids, which the file must hold."""
    for series in series_if_stored(file, ids):
        if series is None:
            raise file.damaged()
        yield series


def read_state(file: StoreFile, series: Series) -> str | None:
    state: str | None = file.rows("SELECT state FROM series WHERE id = ?", series.id)[0][0]
    return state
