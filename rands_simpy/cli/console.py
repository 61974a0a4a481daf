"""What a command prints: its answer on standard output, and all else on standard error."""

from __future__ import annotations

import io
import json
import os
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, Protocol, TextIO

import typer

from rands_simpy._display import printable
from rands_simpy._doubt import ReadingNote
from rands_simpy._errors import (
    WORKER_FRAMES,
    ModelError,
    NeedMoreData,
    RandsError,
    RandsWarning,
    lacked_memory,
)
from rands_simpy._paths import is_library_file

FAULT, BAD_INPUT, TOO_LITTLE_DATA, INTERRUPTED = 1, 2, 3, 130  # exit codes
_HOLD_SECONDS = 3.0


class Answer(Protocol):
    def to_json(self) -> str: ...


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class Console:
    """Warnings are held back, so that those which a printed answer includes appear only there.

    If the command ``simulates``, they are held for a few seconds only: the answer may be hours
    away, and the user may want to stop.
    """

    def __init__(self, out: TextIO, as_json: bool, simulates: bool) -> None:
        self._out, self._as_json, self._simulates = out, as_json, simulates
        self._answered = False
        self.warnings: list[str] = []
        self._held: list[str] = []
        self._lock = threading.Lock()

    def answer(self, answer: Answer) -> None:
        self.release(skip=() if self._as_json else getattr(answer, "warnings", ()))
        self._answered = True
        print(answer.to_json() if self._as_json else answer, file=self._out, flush=True)

    def warn(self, message: object, category: type[Warning] = RandsWarning, *_: Any) -> None:
        """Hold a warning, unless it has come before. This replaces ``warnings.showwarning``."""
        ours = issubclass(category, RandsWarning)
        text = str(message) if ours else f"{category.__name__}: {message}"
        if any(isinstance(given, ReadingNote) for given in getattr(message, "args", ())):
            text = ReadingNote(text)
        if text not in self.warnings:
            self.warnings.append(text)
            with self._lock:
                self._held.append(text)
                if self._simulates and len(self._held) == 1:
                    timer = threading.Timer(_HOLD_SECONDS, self.release)
                    timer.daemon = True
                    timer.start()

    def release(self, skip: tuple[str, ...] = ()) -> None:
        """Print the warnings that are held, except those in ``skip``."""
        with self._lock:
            for text in self._held:
                if text not in skip:
                    tell(f"Warning: {text}")
            self._held.clear()

    def fail(self, error: BaseException) -> int:
        """Print the error, and return the exit code."""
        details: dict[str, Any] = {}
        kind, code, message = "bad-input", BAD_INPUT, str(error)
        if isinstance(error, KeyboardInterrupt):
            kind, code, message = "interrupted", INTERRUPTED, "Interrupted."
        elif lacked_memory(error):
            kind, message = "out-of-memory", _out_of_memory(error)
        elif isinstance(error, NeedMoreData):
            kind, code, details = "need-more-data", TOO_LITTLE_DATA, {"needed": error.needed}
        elif isinstance(error, ModelError):
            kind, code = "model", FAULT
            details = {name: getattr(error, name) for name in ("system", "replication", "seed")}
        notes = [*_places(error.__cause__), *getattr(error, "__notes__", ())]
        self.release()
        tell(f"Error: {message}" if code in (FAULT, BAD_INPUT) else message)
        for note in notes:
            tell(note)
        if self._as_json and not self._answered:
            fields = {"error": kind, "message": message, "notes": notes, **details}
            print(json.dumps(fields), file=self._out, flush=True)
        return code


@contextmanager
def console(as_json: bool = False, *, simulates: bool = True) -> Iterator[Console]:
    """Run a command. A `RandsError`, a lack of memory or Ctrl-C ends it with an exit code."""
    with _reserved_stdout() as out, warnings.catch_warnings():
        opened = Console(out, as_json, simulates)
        warnings.simplefilter("always", RandsWarning)
        warnings.showwarning = opened.warn  # type: ignore[assignment]
        try:
            yield opened
        except (RandsError, MemoryError, KeyboardInterrupt) as error:
            raise typer.Exit(opened.fail(error)) from None
        finally:
            opened.release()


@contextmanager
def _reserved_stdout() -> Iterator[TextIO]:
    """Yield standard output, and send what models and workers print to standard error."""
    out = sys.stdout
    with ExitStack() as stack:
        with suppress(io.UnsupportedOperation):  # a stream with no descriptor behind it
            mine, other = out.fileno(), sys.stderr.fileno()
            out.flush()
            copy = os.dup(mine)
            out = stack.enter_context(
                open(copy, "w", encoding=out.encoding, errors="backslashreplace")
            )
            os.dup2(other, mine)
            stack.callback(os.dup2, copy, mine)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield out


def _out_of_memory(error: BaseException) -> str:
    # The finished frames may still hold what filled the memory.
    traceback.clear_frames(error.__traceback__)
    detail = f"{str(error).rstrip('.')}. " if str(error) else ""
    return (
        f"There is not enough memory. {detail}Free some or raise its limit, or use fewer workers "
        "or a smaller input."
    )


def _places(cause: BaseException | None) -> list[str]:
    """The last few lines of the user's own code that led to an error."""
    if cause is None:
        return []
    trace = [*traceback.extract_tb(cause.__traceback__), *getattr(cause, WORKER_FRAMES, ())]
    return [
        f"  {Path(file).name}, line {line}: {code}"
        for file, line, _, code in trace
        if code and not is_library_file(file)
    ][-3:]
