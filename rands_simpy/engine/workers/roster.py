"""Which systems every worker holds, and a small pickle of each other one, to send with its pieces.

Such a pickle names by number whatever the held systems also use, as a function or a large input.
So that is sent to a worker once, and the worker builds a system only when it is to run it.
"""

from __future__ import annotations

import io
import pickle
from array import array
from collections.abc import Sequence
from contextlib import suppress
from types import CellType, FunctionType
from typing import Any, TypeAlias

from rands_simpy.engine.workers.pickling import Pickler, loading_model
from rands_simpy.systems import Driver
from rands_simpy.systems.inputs.generators import GLOBAL_GENERATORS
from rands_simpy.systems.source import Source

Entry: TypeAlias = tuple[Source, str, int]  # with the system's name and seed

_FIRST = 1000  # systems that are held in any case
_LARGEST_BYTES = 2048  # a larger system is held, since others may share what makes it large
_NUMBERS = int, float, bool, type(None)


class Roster:
    """Workers hold the first systems, long runs, large ones, and any that bring new code."""

    def __init__(self, drivers: Sequence[Driver]) -> None:
        self.held: dict[int, Entry] = {}
        self.shared: list[object] = []  # what the pickles name by number
        self._ends = array("q", [0])
        file, survey, has_pickles = io.BytesIO(), _Survey(), len(drivers) > _FIRST
        packer = _Packer(file, survey, self.shared)
        for i, driver in enumerate(drivers):
            entry = driver.source, driver.name, driver.seed
            may_pack = i >= _FIRST and not driver.is_long_run
            if not driver.is_recorded and not (may_pack and packer.pack(entry)):
                self.held[i] = entry
                if has_pickles:
                    survey.add(driver.source)
            self._ends.append(file.tell())
        self._pickles = file.getvalue()

    def pickles(self, systems: list[int]) -> list[bytes]:
        """The pickle of each of these systems, which is empty if workers hold the system."""
        pickles, ends = self._pickles, self._ends
        return [pickles[ends[i] : ends[i + 1]] for i in systems]


def unpacked(pickled: bytes, shared: Sequence[object]) -> Entry:
    """In a worker: a system from its own pickle."""
    unpacker = _Unpacker(io.BytesIO(pickled))
    unpacker.shared = shared
    with loading_model():
        entry: Entry = unpacker.load()
    return entry


class _Nowhere:
    def write(self, _: object) -> None:
        pass


class _Survey(Pickler):
    """Lists all that the held systems use, by pickling them."""

    def __init__(self) -> None:
        super().__init__(_Nowhere())
        self.objects: dict[int, object] = {}  # by id
        self.functions: dict[object, FunctionType] = {}  # by _origin
        self.cells: dict[int, tuple[FunctionType, int]] = {}  # by id, a closure and a place in it
        self.add((_blank_copy, _cell, _fill, GLOBAL_GENERATORS))

    def add(self, value: object) -> None:
        with suppress(Exception):  # the parcel fails as well, and names the cause
            self.dump(value)

    def persistent_id(self, obj: object) -> None:
        if type(obj) not in _NUMBERS:
            self.objects[id(obj)] = obj
            if type(obj) is FunctionType:
                for place, cell in enumerate(obj.__closure__ or ()):
                    self.cells.setdefault(id(cell), (obj, place))
                if not vars(obj):
                    self.functions.setdefault(_origin(obj), obj)


class _Packer(pickle.Pickler):
    """Python's own pickler, which is several times as quick as cloudpickle's on a small object."""

    def __init__(self, file: io.BytesIO, survey: _Survey, shared: list[object]) -> None:
        self.dispatch_table = dict(Pickler.dispatch_table)
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._file, self._shared = file, shared
        self._objects, self._functions = survey.objects, survey.functions
        self._held_cells, self._cells = survey.cells, dict[int, _Cell]()  # by id
        self._numbers: dict[int, int] = {}  # by id, the places in ``shared``

    def pack(self, entry: Entry) -> bool:
        """Add a pickle that depends on no earlier one, unless the system had better be held."""
        start = self._file.tell()
        self.memo, self._cells = {}, {}
        try:
            self.dump(entry)
            fits = self._file.tell() - start <= _LARGEST_BYTES
        except Exception:
            fits = False
        if not fits:
            self._file.truncate(self._file.seek(start))
        return fits

    def persistent_id(self, obj: object) -> int | None:
        if (key := id(obj)) not in self._objects:
            return None
        if key not in self._numbers:
            self._numbers[key] = len(self._shared)
            self._shared.append(obj)
        return self._numbers[key]

    def reducer_override(self, obj: Any) -> Any:
        """Closures and lambdas that come from the same line differ only in their variables."""
        if type(obj) is FunctionType and not vars(obj):
            closure = obj.__closure__ or ()
            variables = obj.__defaults__, obj.__kwdefaults__, [c.cell_contents for c in closure]
            cells = [
                self._cells.setdefault(id(c), _Cell(self._held_cells.get(id(c)))) for c in closure
            ]
            return (
                _blank_copy,
                (self._functions[_origin(obj)], *cells),
                variables,
                None,
                None,
                _fill,
            )
        if isinstance(obj, (type, FunctionType)):
            raise pickle.PicklingError("No held system has this code.")
        return NotImplemented


class _Cell:
    """Stands for a closure's variable, so that functions which share it still do in the worker."""

    def __init__(self, held: tuple[FunctionType, int] | None) -> None:
        self._held = held or ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _cell, self._held


def _cell(function: Any = None, place: int = 0) -> CellType:
    """A new one, or that of a held function."""
    return CellType() if function is None else function.__closure__[place]


class _Unpacker(pickle.Unpickler):
    shared: Sequence[object]

    def persistent_load(self, number: int) -> object:
        return self.shared[number]


def _origin(function: FunctionType) -> object:
    return id(function.__code__), id(function.__globals__), function.__name__


def _blank_copy(function: FunctionType, *cells: CellType) -> FunctionType:
    copy = FunctionType(function.__code__, function.__globals__, function.__name__, None, cells)
    copy.__qualname__, copy.__annotations__ = function.__qualname__, function.__annotations__
    return copy


def _fill(function: FunctionType, variables: tuple[Any, Any, list[object]]) -> None:
    """This comes after the function is made, since a variable may lead back to it."""
    function.__defaults__, function.__kwdefaults__, contents = variables
    for cell, content in zip(function.__closure__ or (), contents, strict=True):
        cell.cell_contents = content
