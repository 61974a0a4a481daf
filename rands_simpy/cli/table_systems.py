"""The systems of a table with several metrics: one to compare, and others to limit or report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rands_simpy as rs
from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy.cli.constraint_flag import constraint
from rands_simpy.cli.toml_tables import within
from rands_simpy.tables.cells import listed, quoted
from rands_simpy.tables.long import Wanted
from rands_simpy.tables.options import Options
from rands_simpy.tables.reader import read, read_metrics


class TableSystems(NamedTuple):
    systems: list[rs.System]
    objective: dict[str, Floats]
    """Each system's values of the compared metric."""
    constraints: list[rs.Constraint]
    one_run: str | None = None
    """Why the rows are no replications, if each system has only one run."""
    metric: str | None = None
    """The compared column's name, if the systems do not know it."""


def with_one_metric(path: Path, options: Mapping[str, Any]) -> TableSystems:
    table = read(path, Options(**options), Wanted.ONE)
    systems = [rs.System.from_data(values, name=name) for name, values in table.series.items()]
    return TableSystems(systems, table.series, [], table.one_run, table.metric)


def with_all_metrics(path: Path, options: Mapping[str, Any], limits: Sequence[str]) -> TableSystems:
    """``limits`` are the texts of ``--constraint``."""
    named = options.get("value_column")
    options = {**options, "value_column": None if named is None else [named]}
    table = read_metrics(path, every=True, **options)
    objective, *others = columns = list(next(iter(table.values())))
    if named is None and others:
        raise ArgumentError(
            f"{path} has the value columns {listed([*map(quoted, columns)])}. "
            "Set --value-column to the one that --goal is about."
        )
    constraints = [constraint(text, columns) for text in limits]
    needed = [objective, *(str(each.metric) for each in constraints)]
    systems, compared = [], {}
    for name, metrics in table.items():
        with within(f"{path}, system {quoted(name)}"):
            n = _complete_rows(metrics, needed)
        data = {metric: values[:n] for metric, values in metrics.items()}
        systems.append(rs.System.from_data(data, metric=objective, name=name))
        compared[name] = data[objective]
    return TableSystems(systems, compared, constraints)


def _complete_rows(metrics: Mapping[str, Floats], needed: Sequence[str]) -> int:
    """How many rows to use. Last rows with none of the ``needed`` values are not yet simulated."""
    missing = np.isnan([metrics[name] for name in needed])
    n = int(np.flatnonzero(~missing.all(axis=0)).max(initial=0)) + 1
    for row, column in np.argwhere(missing[:, :n].T)[:1]:
        raise ArgumentError(
            f"Observation {row + 1} has no value in column {quoted(needed[column])}, which the "
            "selection depends on. Fill it in, or delete the row."
        )
    return n
