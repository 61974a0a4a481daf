"""Stores of format 1, and their migration.

A block there holds the compared values, with no name, and then the other metrics. Parameters are
described by their ``repr``, and of the functions only those of constraints have a digest.
"""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from rands_simpy.engine.store.blocks import write_rows
from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.store.question import Question
from rands_simpy.engine.store.series import (
    COSTS,
    UNNAMED,
    Series,
    function_key,
    is_name,
    long_run_key,
    write_series,
)
from rands_simpy.systems.code_names import held_by, names_in
from rands_simpy.systems.metric import metric_name
from rands_simpy.systems.metric_columns import Column, finite_length
from rands_simpy.systems.parameters import plain
from rands_simpy.systems.source import Block, joined

_TABLES = ("study", "series", "blocks")
_DEEPEST = 6
# A column's name is one of these marks and then the name of its metric. After "~", NaN is no value.
_VALUES_OR_ZERO = "+"  # NaN stands for 0
_RUNNING_MEANS = "="  # of a long run; NaN where not read. The oldest files have no values beside


def migrate(file: StoreFile) -> None:
    """Rewrite every table, inside the transaction that is open."""
    for table in _TABLES:
        file.rows(f"ALTER TABLE {table} RENAME TO old_{table}")
    file.create_tables()
    with file.decoding():
        facts = {key: json.loads(text) for key, text in file.rows("SELECT * FROM old_study")}
        for key in ("seed", "settings", "versions", "series", "eliminated", "result"):
            file.put(key, facts[key])
        file.put("models", {})
        file.put("doubts", facts.get("doubts", []))
        for row in file.rows("SELECT * FROM old_series"):
            _migrate_series(file, *row)
    for table in _TABLES:
        file.rows(f"DROP TABLE old_{table}")


def _migrate_series(
    file: StoreFile,
    number: int,
    name: str,
    seed: str,
    definition: str,
    count: int,
    ledger: str,
    state: str | None,
) -> None:
    system, notes = json.loads(definition), json.loads(ledger)
    compared = _compared_key(system.pop("metric"))
    block = joined([Block(np.empty(0)), *_blocks(file, number, count)])
    if _is_long_run(system, block, state):
        compared = long_run_key(compared)
    digests = notes.get("further", {})
    keys = {label: _key(label, digests.get(label)) for label in block.metrics}
    columns = {keys[label]: column for label, column in block.metrics.items()}
    asked = {keys[label]: finite_length(block.metrics[label]) for label in digests.keys() & keys}
    series = Series(
        number,
        name,
        int(seed),
        json.dumps(system),
        count,
        is_described_by_repr=True,
        compared=[compared],
        asked=asked | {compared: count},
        rows_missing=block.rows_missing,
        shown_count=count,
        shown_key=compared,
        shown_keys=keys,
        costs={cost: notes[cost] for cost in COSTS},
        tuned=notes["tuned"],
        restored_by=notes["restored_by"],
        picked=notes.get("picked"),
        levels=notes.get("levels", []),
        doubts=[[j, doubt, []] for j, doubt in notes.get("doubts", ())],
    )
    write_rows(file, series, 0, columns | {compared: Column(block.values)})
    write_series(file, series, state)


def _compared_key(name: str | None) -> str:
    """Format 1 does not say whether the name is that of a metric or of a function."""
    return UNNAMED if name is None else function_key(name, "")


def _is_long_run(system: dict[str, Any], block: Block, state: str | None) -> bool:
    if system["design"] is not None:
        return bool(system["design"]["kind"] == "SteadyState")
    # Of the systems with no design, only a generated series and recorded output add nothing.
    return system.keys() == {"model", "params", "design"} and (
        system["model"] != "data" or state is not None
    )


def _key(label: str, digest: str | None) -> str:
    """A derived metric has a digest too, which is that of its name."""
    return label if digest in (None, fingerprint(label)) else function_key("", str(digest))


def _blocks(file: StoreFile, series: int, count: int) -> Iterator[Block]:
    query = "SELECT start, others, data, crc FROM old_blocks WHERE series = ? ORDER BY start"
    position = 0
    for start, others, data, crc in file.rows(query, series):
        if start != position or zlib.crc32(data) != crc:
            raise file.damaged()
        names = json.loads(others)
        values, *arrays = np.frombuffer(data, "<f8").reshape(len(names) + 1, -1)
        position += len(values)
        block = Block(values)
        for marked, array in zip(names, arrays, strict=True):
            mark, name = marked[0], marked[1:]
            if mark != _RUNNING_MEANS:
                block.metrics[name] = Column(array, zero_if_unreported=mark == _VALUES_OR_ZERO)
            elif name in block.metrics:
                block.metrics[name].running = array
            else:
                block.metrics[name] = Column(np.full(len(array), np.nan), running=array)
                block.rows_missing = True
        yield block
    if position != count:
        raise file.damaged()


def adopt(series: Series, columns: dict[str, Column], question: Question) -> None:
    """Give migrated ``columns`` today's keys, as far as format 1 tells what they hold."""
    first = series.compared[0]
    ours = _compared_key(metric_name(question.wanted[question.compared]))
    if series.compared == [first] and first in (ours, long_run_key(ours)):
        _rename(series, columns, first, question.compared)
        series.compared = [
            key for key in dict.fromkeys([first, question.compared]) if key in columns
        ]
    name = first.removesuffix(_compared_key(""))
    if first in columns and name != first and is_name(name):
        _fill(columns, first, name)  # if today's rows have no such metric, it is left out later
    if any(key.startswith(_compared_key("")) for key in columns):
        for key, metric in question.wanted.items():
            if (old := function_key("", fingerprint(metric))) in columns:
                _rename(series, columns, old, key)


def _rename(series: Series, columns: dict[str, Column], old: str, key: str) -> None:
    """Blocks give their columns by place, so the place is kept."""
    if key not in columns:
        series.columns = {key if k == old else k: zero for k, zero in series.columns.items()}
        series.asked[key], columns[key] = series.asked.pop(old), columns.pop(old)


def _fill(columns: dict[str, Column], old: str, key: str) -> None:
    """Give the column ``key`` the values of ``old``, unless it has other ones."""
    source, target = columns[old], columns.setdefault(key, columns[old])
    lacking, given = np.isnan(target.values), ~np.isnan(source.values)
    if (lacking & given).any() and (target.values == source.values)[given & ~lacking].all():
        columns[key] = target.filled(source.values)


def fingerprint(function: object) -> str:
    """The digest that format 1 kept of a constraint's function."""
    return hashlib.sha256(repr([*_parts(function, 0)]).encode()).hexdigest()[:16]


def _parts(value: object, depth: int) -> Iterator[object]:
    inner: list[object] = []
    if isinstance(value, CodeType):
        yield value.co_code, value.co_names
        inner = [*value.co_consts]
    elif isinstance(value, FunctionType):
        named = [value.__globals__.get(name) for name in names_in(value.__code__)]
        held = held_by(value).values()
        inner = [value.__code__, value.__defaults__, value.__kwdefaults__, *held, *named]
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, MethodType):
        inner = [value.__func__, value.__self__]
    elif isinstance(value, ModuleType):
        yield value.__name__
    else:
        yield plain(value, written=repr)
    for each in inner if depth < _DEEPEST else ():
        yield from _parts(each, depth + 1)
