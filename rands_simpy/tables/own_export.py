"""The file that ``Result.to_csv(observations=True)`` writes, which is read with no guessing.

Its names are taken letter for letter, so a system may be "Average" and a metric "seed". A file that
has lost this form, as it does when a spreadsheet saves it, is left to the other steps.
"""

from __future__ import annotations

import csv
import io
import re

import numpy as np

from rands_simpy.engine.results.csv_export import original_text
from rands_simpy.tables.cells import Column, check_size
from rands_simpy.tables.layout import value_columns
from rands_simpy.tables.long import Groups, LongTable, Wanted, refuse_value_columns
from rands_simpy.tables.options import Options

# A byte-order mark, the header, and a first row with its text in quotes and its numbers bare.
_START = re.compile(rb'\xef\xbb\xbf"system","replication"(?:,(?:"[^"]*")+)+\r?\n(?:"[^"]*")+,1,')


def read_export(data: bytes, options: Options, wanted: Wanted) -> LongTable | None:
    """None if this is another kind of file, or if the options ask to read it in another way."""
    if options.describe_layout or not _START.match(data):
        return None
    check_size(data.count(b"\n") + data.count(b","), 1)
    try:
        header, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
        cells = list(zip(header, *rows, strict=True))
    except (ValueError, csv.Error):
        return None
    lines = range(2, len(rows) + 2)
    columns = [
        Column(original_text(name), place, below, lines)
        for place, (name, *below) in enumerate(cells, 1)
    ]
    system, replication, *metrics = columns
    groups = _groups(system, replication)
    if groups is None:
        return None
    named = value_columns(columns, options, wanted)
    if system in named:
        return None
    if wanted is Wanted.ALL or not named:
        named += [column for column in metrics if column not in named]
    if wanted is Wanted.ONE and len(named) > 1:
        raise refuse_value_columns(named)
    return LongTable(groups, named)


def _groups(system: Column, replication: Column) -> Groups | None:
    """Each system's rows, provided that they are numbered 1, 2, 3 and so on."""
    rows: dict[str, list[int]] = {}
    for row, (name, number) in enumerate(zip(system.cells, replication.cells, strict=True)):
        rows.setdefault(name, []).append(row)
        if number != str(len(rows[name])):
            return None
    return {original_text(name): np.array(places) for name, places in rows.items()}
