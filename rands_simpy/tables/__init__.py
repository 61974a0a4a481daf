"""Read recorded output from CSV, TSV and xlsx files. `reader` runs the steps in order.

A file of observations that this package wrote needs no guessing: see `own_export`. In any other,
unless an option says otherwise, the reader guesses:

- the encoding, from a byte-order mark, then zero bytes (UTF-16), then valid UTF-8, and failing
  those the likeliest Windows code page;
- the separator, from a ``sep=`` line, or as the one that finds a number in most of the first 200
  lines;
- the sheet, as the only visible one that holds a table of numbers;
- the header, as the last row of words above the numbers, apart from units;
- each column's role, from lists of usual names, mostly English, and from whether its values
  count, rise or repeat;
- summary rows, from labels such as "Average" in the last 30 rows or in a column that numbers rows;
- the decimal mark, from the first cell that can be read in only one way.

It raises `ArgumentError` when it sees two readings or a cell that it cannot use, and names the
option to set if there is one. The reason given can be wrong for a layout that it does not know,
such as a header of several rows. It issues `RandsWarning` when it guesses a code page or a sheet,
skips titles or summaries, or leaves out a column of text or an unrecognised counter.

It cannot tell the following, and reads them with no warning:

- Many rows to one run, such as a row per day, count as separate observations. A repeated run
  number is refused only in a column taken for the replication, and not if ``columns`` is given.
- In long form, columns that are not used are ignored. If one is a second parameter, different
  systems are pooled.
- When all metrics are read, a second parameter is a metric too, and pools its systems likewise.
- In wide form, any column of numbers with no recognised role is a system, even another metric or
  a seed named ``seed_used``. A system named ``Run`` or ``Seed`` can be left out as a numbering.
- An unlabelled mean or sum is an observation, unless it is among the last four rows of a wide
  table that has no replication column and matches too well for chance.
- A number that heads a single column is an observation. There is a warning only if it is the one
  whole number among six or more.
- In a comma-separated file with no comma inside a number, ``1.234`` has a decimal point.
- A workbook's hidden rows and columns are read, and a formula gives its last saved value.
"""

from rands_simpy.tables.reader import read_table

__all__ = ["read_table"]
