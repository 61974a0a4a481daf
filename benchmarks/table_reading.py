"""Ten times the rows should take about ten times as long to read, whatever the file's form.

Run: python benchmarks/table_reading.py
"""

import csv
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
from _measure import best_seconds, print_table

from rands_simpy.tables import read_table

SYSTEMS = ["A", "B", "C", "D"]


def noise(*shape):
    return np.random.default_rng(1).normal(5000, 1000, shape).round(4).tolist()


def series(rows):
    return [["wait"], *noise(rows, 1)]


def wide(rows):
    return [["rep", *SYSTEMS], *([j, *row] for j, row in enumerate(noise(rows, len(SYSTEMS)), 1))]


def long(rows):
    body = [[SYSTEMS[at % 4], at // 4 + 1, value] for at, value in enumerate(noise(rows))]
    order = np.random.default_rng(2).permutation(rows)
    return [["system", "rep", "wait"], *(body[at] for at in order)]


def german(rows):
    header, *body = wide(rows)
    swap = str.maketrans(".,", ",.")
    return [header, *([j, *(f"{x:,}".translate(swap) for x in row)] for j, *row in body)]


def save_text(path, table, separator=","):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator).writerows(table)


def save_workbook(path, table):
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet()
    for row in table:
        page.append(row)
    book.save(path)


CASES = [
    ("one series, CSV", series, save_text, 30_000),
    ("wide, CSV", wide, save_text, 10_000),
    ("long and shuffled, CSV", long, save_text, 10_000),
    ("wide, written 1.234,5", german, partial(save_text, separator=";"), 4_000),
    ("wide, xlsx", wide, save_workbook, 2_000),
]


def measure(folder):
    for label, make, save, rows in CASES:
        paths = {count: folder / str(count) for count in (rows, 10 * rows)}
        for count, path in paths.items():
            save(path, make(count))
        few, many = best_seconds(*(partial(read_table, path) for path in paths.values()), repeats=3)
        yield label, f"{rows:,}", f"{few:.3f}", f"{many:.3f}", f"{many / few:.1f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        header = ["table", "rows", "seconds", "seconds for 10 x rows", "ratio"]
        print_table(header, measure(Path(folder)))
