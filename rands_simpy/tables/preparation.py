"""From a sheet to its columns: below the header, unpivoted, and with the wanted rows."""

from __future__ import annotations

from rands_simpy._errors import ArgumentError
from rands_simpy.tables.cells import Column, Row, Sheet
from rands_simpy.tables.columns import split_columns
from rands_simpy.tables.header import take_header
from rands_simpy.tables.numbered_columns import numbered_pivot
from rands_simpy.tables.options import Options
from rands_simpy.tables.pivot_header import take_pivot_header
from rands_simpy.tables.pivots import Pivot, stacked
from rands_simpy.tables.row_filter import filtered
from rands_simpy.tables.simulators import Known, netlogo_header, recognised
from rands_simpy.tables.summary_rows import drop_margins, drop_summaries


def take_names(sheet: Sheet, header_row: int | None) -> Row | Pivot | None:
    """Remove all that stands above the data from ``sheet``, and return its header."""
    if not len(sheet):
        raise ArgumentError("The table is empty.")
    if header_row is None:
        header_row = netlogo_header(sheet)
    return take_pivot_header(sheet, header_row) or take_header(sheet, header_row)


def prepare(
    sheet: Sheet, names: Row | Pivot | None, options: Options
) -> tuple[list[Column], Known | None]:
    """The columns, and what the table's form says about them."""
    pivot = names if isinstance(names, Pivot) else None
    header = names.header if isinstance(names, Pivot) else names
    margins = drop_margins(sheet, header) if pivot is None else False
    drop_summaries(sheet, header)
    if not len(sheet):
        raise ArgumentError("There are no observations below the header.")
    named = options.columns is not None or options.value_column is not None
    named = named or bool(pivot or options.ignored)
    columns = split_columns(sheet, header, options.decimal, named=named)
    if margins:
        columns = [column for column in columns if column.place != len(header or ())]
    pivot = pivot or numbered_pivot(columns, options, sheet)
    known = None
    if pivot and options.columns is None:
        columns, known = stacked(columns, pivot, options, sheet)
    kept = filtered(columns, options.filters)
    if known:
        now = dict(zip(columns, kept, strict=True))
        known = Known([now[c] for c in known.system], values=[now[c] for c in known.values])
    return kept, known or recognised(kept)
