"""The caller's environment variables and working directory, which only local workers inherit.

A variable is sent only if the user's code names it, since the others may hold secrets. The
working directory is only compared: each worker may have been given its own, to write in.
"""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from rands_simpy._paths import same_file


class Environment(NamedTuple):
    machine: str
    folder: str
    variables: dict[str, str]
    unset: frozenset[str]  # texts in the code that look like the names of variables

    @classmethod
    def named_in(cls, texts: Iterable[str]) -> Environment:
        names = {text for text in texts if re.fullmatch(r"\w{1,100}", text, re.ASCII)}
        variables = {name: os.environ[name] for name in names if name in os.environ}
        unset = frozenset(name for name in names - variables.keys() if name.isupper())
        return cls(platform.node(), _working_directory(), variables, unset)

    @property
    def is_this_machine(self) -> bool:
        return self.machine == platform.node()

    def _to_set(self) -> dict[str, str]:
        """On another machine, a value that the worker has may describe that machine."""
        return {
            name: value
            for name, value in self.variables.items()
            if os.environ.get(name) != value and (self.is_this_machine or name not in os.environ)
        }

    @contextmanager
    def applied(self) -> Iterator[None]:
        """In a worker, for one task."""
        changes = self._to_set()
        before = {name: os.environ.get(name) for name in changes}
        os.environ.update(changes)
        try:
            yield
        finally:
            for name, value in before.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value

    def differences(self) -> Iterator[str]:
        """In a worker: what still differs once this is ``applied``."""
        to_set = self._to_set()
        for name in sorted({*self.variables, *self.unset}):
            if name not in to_set and os.environ.get(name) != self.variables.get(name):
                yield f"the environment variable {name}"
        if not same_file(self.folder or os.curdir, _working_directory() or os.curdir):
            yield f'the working directory ("{self.folder}" here)'


def _working_directory() -> str:
    with suppress(OSError):  # it has been deleted
        return os.getcwd()
    return ""
