"""The rows of a series in the file: blocks of consecutive rows, with some or all of its columns.

Blocks are only added. Where two cover the same rows of a column, the later one holds.
"""

from __future__ import annotations

import functools
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy.engine.store.file import StoreFile, checksum
from rands_simpy.engine.store.series import Series
from rands_simpy.systems.metric_columns import Column

_MOST_VALUES = 1 << 20  # in a block, which keeps it far below SQLite's limit of 1 GB
_FEW_VALUES = 1024
_SELECT = "SELECT series, start, count, columns, data, crc FROM blocks"


def packed(table: Floats) -> bytes:
    """Only the values that differ from the one before, after a compressed bit for each value.

    A long run has many metrics that seldom change. General compression would be as small, but
    takes longer than simulating.
    """
    bits = np.ascontiguousarray(table, dtype="<f8").view("<u8").ravel()
    differs = bits[1:] != bits[:-1]
    if len(bits) <= _FEW_VALUES and np.count_nonzero(differs) == len(differs):
        return _all_new(len(bits)) + bits.tobytes()
    is_new = np.concatenate([[True], differs])
    new = bits if is_new.all() else bits[is_new]
    return zlib.compress(np.packbits(is_new).tobytes(), 1) + new.tobytes()


def unpacked(data: bytes, columns: int, rows: int) -> Floats:
    size = columns * rows
    if size <= _FEW_VALUES and data.startswith(start := _all_new(size)):
        return np.frombuffer(data, "<f8", offset=len(start)).reshape(columns, rows)
    stream = zlib.decompressobj()
    marks = np.frombuffer(stream.decompress(data, size // 8 + 2), np.uint8)
    new = np.frombuffer(stream.unused_data, "<f8")
    return new[np.cumsum(np.unpackbits(marks)[:size], dtype=np.intp) - 1].reshape(columns, rows)


@functools.cache
def _all_new(size: int) -> bytes:
    """The compressed bits of a small block in which no value repeats the one before."""
    return zlib.compress(np.packbits(np.ones(size, dtype=bool)).tobytes(), 1)


def write_rows(file: StoreFile, series: Series, start: int, columns: Mapping[str, Column]) -> None:
    """The columns have one length. ``series`` learns of new ones, and must be written after."""
    if not columns:
        return
    places = {key: place for place, key in enumerate(series.columns)}
    values, running, arrays = [], [], []
    for key, column in columns.items():
        series.columns[key] = series.columns.get(key, False) or column.zero_if_unreported
        values.append(places.setdefault(key, len(places)))
        arrays.append(column.values)
    for key, column in columns.items():
        if column.running is not None:
            running.append(places[key])
            arrays.append(column.running)
    layout = str([values, running]).replace(" ", "")  # which is JSON
    length, step = len(arrays[0]), max(_MOST_VALUES // len(arrays), 1)
    for first in range(0, length, step):
        data = packed(np.array([array[first : first + step] for array in arrays]))
        place = series.id, start + first, min(step, length - first), layout
        crc = zlib.crc32(data, checksum(*place))
        file.rows("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)", *place, data, crc)
        series.blocks += 1


def read_rows(file: StoreFile, series: Series) -> dict[str, Column]:
    """Every column of the series, with NaN where it has no value."""
    found = file.rows(f"{_SELECT} WHERE series = ? ORDER BY id", series.id)
    if len(found) != series.blocks:
        raise file.damaged()
    with file.decoding():
        return columns_of(series, _checked(file, found))


def checked_blocks(file: StoreFile) -> Iterator[Sequence[Any]]:
    """Every block's series, start, count, columns and data, by series and then as written."""
    return _checked(file, file.each_row(f"{_SELECT} ORDER BY series, id"))


def _checked(file: StoreFile, rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    for row in rows:
        if zlib.crc32(row[4], checksum(*row[:4])) != row[5]:
            raise file.damaged()
        yield row[:5]


def columns_of(series: Series, blocks: Iterable[Sequence[Any]]) -> dict[str, Column]:
    """From all the blocks of the series, as ``checked_blocks`` gives them."""
    table = np.full((len(series.columns), series.count), np.nan)
    columns = [Column(table[n], zero) for n, zero in enumerate(series.columns.values())]
    for _, start, count, layout, data in blocks:
        (values, running), rows = _places(layout), slice(start, start + count)
        arrays = unpacked(data, len(values) + len(running), count)
        for place, number in enumerate(values):
            table[number, rows] = arrays[place]
        for place, number in enumerate(running, len(values)):
            column = columns[number]
            if column.running is None:
                column.running = np.full(series.count, np.nan)
            column.running[rows] = arrays[place]
    return dict(zip(series.columns, columns, strict=True))


_places = functools.lru_cache(maxsize=64)(json.loads)
