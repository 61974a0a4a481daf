"""A script's command-line arguments and its answers to ``input()``, and advice if it lacks them."""

from __future__ import annotations

import io
import os
import re
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from types import FrameType
from typing import Any

from rands_simpy import _validate

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_MOST_READS_PAST_END = 10_000
_EXAMPLES = {"args": '["--nurses", 3]', "answers": '[3, "yes"]'}


@dataclass(frozen=True)
class CommandLine:
    """A script's arguments and answers. In both, ``{name}`` stands for that parameter."""

    args: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()

    @classmethod
    def checked(cls, args: object, answers: object) -> CommandLine:
        made = cls(_words("args", args), _words("answers", answers))
        if any("\n" in answer for answer in made.answers):
            raise _validate.refuse("answers", "be one line each", answers)
        return made

    def given(self) -> dict[str, list[str]]:
        """Those of the two that are not empty."""
        return {name: list(words) for name, words in vars(self).items() if words}

    def placeholders(self) -> set[str]:
        return {name for word in (*self.args, *self.answers) for name in _PLACEHOLDER.findall(word)}

    def filled(self, params: Mapping[str, Any]) -> CommandLine:
        """Put the parameters in. A list that replaces a whole word gives a word for each item."""

        def fill(words: Sequence[str]) -> Iterator[str]:
            for word in words:
                whole = _PLACEHOLDER.fullmatch(word)
                if whole and isinstance(items := params.get(whole[1]), list | tuple):
                    yield from map(str, items)
                else:
                    yield _PLACEHOLDER.sub(lambda found: str(params.get(found[1], found[0])), word)

        return CommandLine(tuple(fill(self.args)), tuple(fill(self.answers)))


def _words(name: str, given: object) -> tuple[str, ...]:
    example = f"Give each as an item of its own, as in {name}={_EXAMPLES[name]}."
    if not isinstance(given, list | tuple) or not all(
        isinstance(word, str | Real | os.PathLike) for word in given
    ):
        raise _validate.refuse(name, "be a list of text and numbers", given, example)
    return tuple(os.fsdecode(w) if isinstance(w, os.PathLike) else str(w) for w in given)


class Console:
    """What one run has as ``sys.argv`` and ``sys.stdin``. It notes how the script used them."""

    def __init__(self, path: str, line: CommandLine) -> None:
        self._line = line
        self.argv = _Arguments([path, *line.args])
        self.stdin = _Answers("".join(f"{answer}\n" for answer in line.answers))

    def unused(self) -> str | None:
        """Completes "System ... " if the script never looked at what it was given."""
        if self._line.args and not self.argv.was_read:
            return "never read its command line, so args would change nothing."
        if self._line.answers and not (self.stdin.closed or self.stdin.tell()):
            return "never called input(), so answers would change nothing."
        return None

    def advice(self, error: BaseException, *, has_started: bool) -> str | None:
        """Sentences for a run that failed. It ``has_started`` if there is a SimPy process."""
        if self.stdin.lacking_at is not None:
            count = len(self._line.answers)
            had = f"its {count:,} answer{'s' * (count > 1)} had been used" if count else ""
            return (
                f"It asks for input() in {self.stdin.lacking_at}{', when ' * bool(had)}{had}. "
                "List what you would type, a line at a time, in the answers of from_script or of "
                f'the study file, as in answers={_EXAMPLES["answers"]}. To press Enter, give "".'
            )
        if not self.argv.was_read or (has_started and not isinstance(error, SystemExit)):
            return None
        said = "".join(f'Its parser says: "{message}". ' for message in _parser_messages(error))
        if self._line.args:
            return f"{said}Its command-line arguments were {list(self._line.args)}: check args."
        return (
            f"{said}It reads command-line arguments, and was given none. List those that it needs "
            f"in the args of from_script or of the study file, as in args={_EXAMPLES['args']}."
        )


def _parser_messages(error: BaseException) -> Iterable[str]:
    """What argparse or optparse printed before it ended the script."""
    return [
        str(frame.f_locals.get("message") or frame.f_locals.get("msg"))
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name == "error"
        and frame.f_globals.get("__name__") in ("argparse", "optparse")
    ]


class _Arguments(list[str]):
    was_read = False  # beyond the script's own name

    def __getitem__(self, place: Any) -> Any:
        self.was_read |= place != 0
        return super().__getitem__(place)


def _noting(name: str) -> Any:
    def method(self: _Arguments, *arguments: object) -> Any:
        self.was_read = True
        return getattr(list, name)(self, *arguments)

    return method


for _name in ("__len__", "__iter__", "__contains__", "__add__", "__eq__", "copy", "index", "pop"):
    setattr(_Arguments, _name, _noting(_name))


class _Answers(io.StringIO):
    lacking_at: str | None = None  # the line that first read past the end
    _reads_past_end = 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        return super().readline(size) or self._at_end(sys._getframe(1))

    def read(self, size: int | None = -1, /) -> str:
        return super().read(size) or self._at_end(sys._getframe(1))

    def _at_end(self, reader: FrameType) -> str:
        """The end of the input is no error in itself, since a script may expect it."""
        where = f"{os.path.basename(reader.f_code.co_filename)}, line {reader.f_lineno}"
        self.lacking_at = self.lacking_at or where
        self._reads_past_end += 1
        if self._reads_past_end > _MOST_READS_PAST_END:
            # It asks until it gets an answer. Such a loop catches all that is raised here, but not
            # what a trace function raises in the loop's own handler.
            sys.settrace(lambda *_: None)
            reader.f_trace = _stop_asking
        return ""


def _stop_asking(frame: FrameType, event: str, argument: object) -> Any:
    if event == "line":
        raise SystemExit("it kept asking for input")
    return _stop_asking
