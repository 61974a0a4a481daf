"""``LastStudy``: the observations that a store's last study had of each of its systems."""

from __future__ import annotations

import json
import marshal
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

import numpy as np

from rands_simpy.engine.store.blocks import checked_blocks, columns_of
from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.store.series import Series, checked_rows, series_of
from rands_simpy.systems.source import Block

_AT_ONCE = 200  # series


class LastStudy(Sequence[Block]):
    """The file is read and checked in one pass. A system is unpacked only when it is asked for."""

    def __init__(self, file: StoreFile) -> None:
        ids = file.get("series")
        places = {number: i for i, number in enumerate(ids)}
        self._packed = [b""] * len(ids)  # one object for each system takes half the memory
        self._latest: tuple[int, Block] | None = None
        blocks = groupby(checked_blocks(file), itemgetter(0))
        number, own = next(blocks, (None, ()))
        for row, expected in _with_block_counts(checked_rows(file)):
            found = []
            if number == row[0]:
                found = [*own]
                number, own = next(blocks, (None, ()))
            if len(found) != expected:
                raise file.damaged()
            if row[0] in places:
                self._packed[places[row[0]]] = marshal.dumps((row[1], row[4], row[5], *found))
        if not all(self._packed):
            raise file.damaged()

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, i: Any) -> Any:
        if (latest := self._latest) is None or latest[0] != i:
            latest = self._latest = i, self.unpacked(i)[1]
        return latest[1]

    def unpacked(self, i: int) -> tuple[Series, Block]:
        """The series has no id, seed or definition, which nothing that is shown needs."""
        name, rows, ledger, *blocks = marshal.loads(self._packed[i])
        series = series_of((0, name, 0, "", rows), json.loads(ledger))
        if not (count := series.shown_count):
            return series, Block(np.empty(0))
        columns = columns_of(series, blocks)
        others = {label: columns[key] for label, key in series.shown_keys.items() if key in columns}
        metrics = {label: column.part(0, count) for label, column in others.items()}
        return series, Block(columns[series.shown_key].values[:count], metrics)


def _with_block_counts(rows: Iterator[Any]) -> Iterator[tuple[Any, int]]:
    while some := [*islice(rows, _AT_ONCE)]:
        ledgers = json.loads(f"[{','.join(row[5] for row in some)}]")
        yield from zip(some, [ledger.get("blocks", 0) for ledger in ledgers], strict=True)
