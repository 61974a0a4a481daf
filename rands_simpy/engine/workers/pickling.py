"""Pickling for workers: closures and notebook functions by value, and errors with their causes."""

from __future__ import annotations

import functools
import hashlib
import inspect
import io
import marshal
import pickle
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType
from typing import Any

import cloudpickle

from rands_simpy._errors import WORKER_FRAMES, ArgumentError, RandsError
from rands_simpy.systems import Driver
from rands_simpy.systems.code_names import held_by, names_in
from rands_simpy.systems.inputs.generators import GLOBAL_GENERATORS
from rands_simpy.systems.parameters import callable_name

_DEEPEST = 5
_PYTHON, _NUMPY = GLOBAL_GENERATORS


def _global_generator(place: int) -> object:
    return GLOBAL_GENERATORS[place]


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    texts: set[str] | None = None

    def reducer_override(self, obj: object) -> Any:
        # After "from random import gauss", a plain pickle would bind gauss to a copy of the
        # global generator, which no replication seeds.
        if obj is _PYTHON or obj is _NUMPY:
            return _global_generator, (int(obj is _NUMPY),)
        if type(obj) is CodeType:  # cloudpickle may drop the file's name, which tracebacks need
            if self.texts is not None:
                self.texts.update(texts_in(obj))
            return marshal.loads, (marshal.dumps(obj),)
        reduced = super().reducer_override(obj)
        if type(obj) is FunctionType and obj.__closure__ and reduced is not NotImplemented:
            # cloudpickle gives each function cells of its own, so that one would no longer see
            # what another assigns to a nonlocal variable.
            make, (*arguments, _), *state = reduced
            cells = tuple(self._blank_cells[id(cell)] for cell in obj.__closure__)
            return make, (*arguments, cells), *state
        return reduced

    @functools.cached_property
    def _blank_cells(self) -> defaultdict[int, CellType]:
        return defaultdict(CellType)


def dumps(value: object) -> bytes:
    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


class _Hasher:
    def __init__(self) -> None:
        self.hashed = hashlib.blake2b(digest_size=16)
        self.write = self.hashed.update


def digest_of_pickle(value: object) -> str | None:
    """``None`` if it cannot be pickled. It is quick, but equal values need not agree in it."""
    file = _Hasher()
    try:
        Pickler(file).dump(value)
    except Exception:
        return None
    return file.hashed.hexdigest()


def texts_in(code: CodeType) -> Iterator[str]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from texts_in(constant)
        else:
            parts = constant if isinstance(constant, tuple | frozenset) else [constant]
            yield from (part for part in parts if isinstance(part, str))


def pickled_job(job: Callable[[Any], object], drivers: Iterable[Driver], texts: set[str]) -> bytes:
    """Pickle ``job``, and add to ``texts`` the strings in the code that is sent with it."""
    file = io.BytesIO()
    pickler = Pickler(file)
    pickler.texts = texts
    try:
        pickler.dump(job)
    except Exception as error:
        what = next(_unsendable(drivers), "Something that the study uses")
        raise ArgumentError(
            f"{what} cannot be sent to a worker ({error}). Make it inside the model, or move the "
            "model to a module that the workers can import, or run with workers=1."
        ) from error
    return file.getvalue()


@contextmanager
def loading_model() -> Iterator[None]:
    """In a worker: any error in here is raised with its likely fix."""
    try:
        yield
    except Exception as error:
        raise ArgumentError(
            f"A worker could not load the model ({type(error).__name__}: {error}). A model from "
            "a module is sent by name, so each worker must be able to import that module: "
            "install it there, or use Dask's client.upload_file."
        ) from error


def _unsendable(drivers: Iterable[Driver]) -> Iterator[str]:
    for driver in drivers:
        source = driver.source
        if not _fails(source):
            continue
        parts = {f'the parameter "{name}"': value for name, value in source.params.items()}
        parts["the metric"] = getattr(source, "metric", None)
        parts["the model"] = list(vars(source).values())
        part = next((name for name, value in parts.items() if _fails(value)), "the model")
        variables = list(_failing_variables(parts[part], _DEEPEST))
        if variables:
            part = f'"{variables[-1]}", which {part} uses,'
        yield f'In system "{driver.name}", {part}'


def _failing_variables(value: Any, depth: int) -> Iterator[str]:
    """The names that lead from ``value`` to what cannot be pickled, outermost first."""
    named: Iterable[tuple[str | None, object]]
    if inspect.isfunction(value):
        used = (name for name in names_in(value.__code__) if name in value.__globals__)
        named = [*held_by(value).items(), *((name, value.__globals__[name]) for name in used)]
    elif isinstance(value, functools.partial):
        named = [(None, value.func), (None, value.args), *value.keywords.items()]
    elif inspect.ismethod(value):
        named = [(None, value.__self__)]
    elif isinstance(value, Mapping | list | tuple):
        named = [(None, v) for v in (value.values() if isinstance(value, Mapping) else value)]
    else:
        owner = callable_name(value)
        named = [(f"{owner}.{n}", v) for n, v in getattr(value, "__dict__", {}).items()]
        named = [(name, v) for name, v in named if ".__" not in str(name) or callable(v)]
    for name, inner in named if depth else ():
        if inner is not value and _fails(inner):
            yield from [name] if name else []
            yield from _failing_variables(inner, depth - 1)
            return


def _fails(value: object) -> bool:
    try:
        dumps(value)
    except Exception:
        return True
    return False


@dataclass(frozen=True)
class PackedError:
    """An exception on its way back. A pickle alone would lose its cause and its traceback."""

    chain: list[tuple[bytes, str]]  # the error and any cause: each pickled, and as one line
    frames: list[tuple[str, int, str, str | None]]  # file, line number, function, line

    @classmethod
    def of(cls, error: BaseException) -> PackedError:
        errors = [error] if error.__cause__ is None else [error, error.__cause__]
        chain = [(b"" if _fails(e) else dumps(e), f"{type(e).__name__}: {e}") for e in errors]
        frames = traceback.extract_tb(errors[-1].__traceback__)
        return cls(chain, [(f.filename, f.lineno or 0, f.name, f.line) for f in frames])

    def unpacked(self) -> Exception:
        errors = [_loaded(*link) for link in self.chain]
        if len(errors) > 1:
            errors[0].__cause__ = errors[1]
        if self.frames and (len(errors) > 1 or not isinstance(errors[0], RandsError)):
            trace = "".join(traceback.format_list(self.frames)).rstrip()
            errors[-1].add_note(f"In the worker:\n{trace}")
            vars(errors[-1])[WORKER_FRAMES] = self.frames
        return errors[0]


def _loaded(pickled: bytes, line: str) -> Exception:
    with suppress(Exception):  # as with a class whose constructor takes other arguments
        error: Exception = pickle.loads(pickled)
        return error
    return RuntimeError(line)
