"""Makes a worker's copy of the user's own modules agree with the caller's.

A function from a module is sent by name, and the worker imports the module for itself. It would
miss a setting made since (``model.RATE = 5``), and might hold another version of the code.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import NamedTuple

from rands_simpy._paths import is_library_file
from rands_simpy.engine.workers.module_copying.descriptions import Holder
from rands_simpy.engine.workers.module_copying.paths import Origin
from rands_simpy.engine.workers.module_copying.reader import Reader
from rands_simpy.engine.workers.module_copying.writer import Writer

_absent_at: dict[str, float] = {}  # in a worker: when each module was last seen not to be loaded


class Described(NamedTuple):
    file: str
    members: Holder

    @classmethod
    def of(cls, module: ModuleType, reader: Reader) -> Described:
        return cls(str(module.__file__), reader.module(module))


def own_modules() -> dict[str, ModuleType]:
    """Each loaded module that is neither installed nor part of Python."""
    own = {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if name.startswith("__") or name.partition(".")[0] == "rands_simpy":
            continue
        if isinstance(file, str) and file.endswith(".py") and not is_library_file(file):
            own[name] = module
    return own


def described() -> dict[str, Described]:
    """The plain data and the code of all of them, for a process that can ask for nothing more."""
    own = own_modules()
    reader = Reader(own, compares=False)
    return {name: Described.of(module, reader) for name, module in own.items()}


def note_not_imported(names: Iterable[str]) -> None:
    """In a worker, before it loads a model: note the time, to recognise folders made on import."""
    _absent_at.update(dict.fromkeys(set(names) - sys.modules.keys(), time.time()))


def match(
    callers: Mapping[str, Described],
    supplied: Mapping[int, bytes | None] | None = None,
    *,
    on_this_machine: bool = True,
) -> Writer:
    """In a worker: take over the caller's settings, and refuse if the code differs."""
    writer = Writer(supplied)
    for name, theirs in callers.items():
        if (module := sys.modules.get(name)) is not None:
            is_same = on_this_machine and getattr(module, "__file__", None) == theirs.file
            origin = Origin(is_same, _absent_at.get(name) or _process_start())
            writer.module(module, theirs.members, origin)
    return writer


def _process_start() -> float:
    with suppress(Exception):
        import psutil

        return float(psutil.Process().create_time())
    return time.time()


def patched_in_libraries() -> Iterator[str]:
    """The names in installed modules, and in their classes, that hold a function of the user's."""
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if not isinstance(file, str) or not is_library_file(file) or name.startswith("__"):
            continue
        for key, value in list(vars(module).items()):
            members = {key: value}
            if issubclass(type(value), type) and vars(value).get("__module__") == name:
                members = {f"{key}.{inner}": member for inner, member in vars(value).items()}
            for path, member in members.items():
                if type(member) is FunctionType and _is_user_code(member):
                    yield f"{name}.{path}"


def _is_user_code(function: FunctionType) -> bool:
    """Libraries generate functions too, but those have no file."""
    home = function.__globals__
    file = home.get("__file__")
    return home.get("__name__") == "__main__" or (
        isinstance(file, str) and not is_library_file(file)
    )
