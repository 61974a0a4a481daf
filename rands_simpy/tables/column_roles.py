"""Guess a column's role from its name and its cells."""

from __future__ import annotations

import re
from enum import Enum, auto

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._errors import ArgumentError
from rands_simpy._option_names import the_option
from rands_simpy.tables.cells import HEAD_ROWS, Column, quoted
from rands_simpy.tables.notation import is_value


class Role(Enum):
    REPLICATION = auto()
    SEED = auto()
    INDEX = auto()
    TIME = auto()
    SYSTEM = auto()
    NOTE = auto()


_WORDS = {
    Role.REPLICATION: "replications?|replicates?|replicas?|repl?s?|repetition|runs?|trial"
    "|iter(ation)?|replikation|lauf|wiederholung|réplication|répétition|réplica|replicación",
    Role.SEED: "(random|rng)?seed",
    Role.INDEX: "index|idx|id|no|nr|num|number|row|obs(ervation)?|sample|unnamed0",
    Role.TIME: "(sim(ulation|ulated)?)?(time|clock)|timestamp|date(time)?|now|day|week|month"
    "|hour|minute|period|step|tick|zeit|datum|temps|tiempo|fecha",
    Role.SYSTEM: "system|scenario|alternative|config(uration)?|design|policy|option|variant"
    "|treatment|strategy|model|name|variable|szenario|scénario|système|sistema|escenario",
    Role.NOTE: "notes?|comments?|remarks?|description",
}
_NAMES = {role: re.compile(f"({w})(no|nr|num|number|id|index|name)?") for role, w in _WORDS.items()}
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}\b.*")


def role(name: str) -> Role | None:
    """The role that a name declares, whatever its letter case, punctuation or unit."""
    if name == "#":
        return Role.INDEX
    bare = re.sub(r"[\W_]", "", re.sub(r"(?<=.)[(\[][^()\[\]\d]*[)\]]$", "", name).casefold())
    found = next((role for role, pattern in _NAMES.items() if pattern.fullmatch(bare)), None)
    return found or (Role.INDEX if re.search(r"\w[ _]id$", name, re.IGNORECASE) else None)


def names_rows(name: str) -> bool:
    """Whether a column of this name identifies rows: a replication, a seed or an index."""
    return role(name) in (Role.REPLICATION, Role.SEED, Role.INDEX)


def holds_values(column: Column) -> bool:
    """Whether the cells were meant as numbers. One number is enough; any text is then an error."""
    if role(column.name) is Role.NOTE:
        return False
    head = [cell for cell in column.cells[:HEAD_ROWS] if cell]
    if not np.isnan(column.rough).all() or all(map(is_value, head)):
        return True
    measured = {cell for cell in head if re.match(r"\W*\d", cell) and not _DATE.fullmatch(cell)}
    return len(measured) > len(head) / 2  # such as "12 min"


def check_numbering(column: Column) -> None:
    """Refuse a replication column with an empty cell, or with text among its numbers."""
    unread = np.isnan(column.rough)
    if column.filled < len(column.cells):
        fault = f"{column.at(column.cells.index(''))} is empty"
    elif unread.any() and not unread.all():
        row = int(unread.argmax())
        fault = f"{column.at(row)} holds {quoted(column.cells[row])} among numbers"
    else:
        return
    raise ArgumentError(
        f"{fault}. Number the row, or if it is no observation, delete it or set "
        f"{the_option('last_row')}."
    )


def counts(numbers: Floats) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def rises(numbers: Floats) -> bool:
    return bool((numbers[1:] >= numbers[:-1]).all() and numbers[-1] > numbers[0])


def groups_rows(column: Column) -> bool:
    """Whether the cells could be the systems of a table in long form."""
    cells = column.cells
    levels = len(set(cells))
    if column.filled < len(cells) or levels < 2 or role(column.name) not in (None, Role.SYSTEM):
        return False
    if not holds_values(column):
        return levels < len(cells) and not _DATE.fullmatch(cells[0])
    # Observed values can repeat too, so require one block of rows per value, or a fixed cycle.
    starts = [0, *(at for at in range(1, len(cells)) if cells[at] != cells[at - 1]), len(cells)]
    blocks = len(starts) == levels + 1 and int(np.diff(starts).min()) >= 3
    return blocks or (len(cells) >= 3 * levels and cells[levels:] == cells[:-levels])
