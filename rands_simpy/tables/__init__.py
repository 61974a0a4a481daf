"""Recorded output from CSV, TSV and xlsx files, as people save them.

A file becomes rows of text (`delimited`, `workbook`), the rows between the `header` and any
`summary_rows` become `columns`, and those become one array per system (`wide`, `long`). Each step
notes what it assumes and refuses what it cannot tell. `reader` runs them in turn.
"""

from rands_simpy.tables.reader import read_table

__all__ = ["read_table"]
