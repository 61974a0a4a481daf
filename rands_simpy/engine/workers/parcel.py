"""What a worker is sent before it can work: the job, and what makes it run as in the caller.

At first no module is described, since the caller may hold far more than the job uses. A worker
answers with what it lacks, and the parcel grows by that.
"""

from __future__ import annotations

import pickle
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rands_simpy.engine.workers import pickling
from rands_simpy.engine.workers.module_copying import modules
from rands_simpy.engine.workers.module_copying.environment import Environment
from rands_simpy.engine.workers.module_copying.reader import Reader
from rands_simpy.engine.workers.warning_filters import packed_filters
from rands_simpy.systems import Driver
from rands_simpy.systems.state import versions


class Contents(NamedTuple):
    job: bytes
    own_modules: frozenset[str]
    described: dict[str, modules.Described]
    supplied: dict[int, bytes | None]  # the pickles of values that differ on some worker
    environment: Environment
    warning_filters: list[tuple[Any, ...]]
    numpy_errors: dict[str, Any]


class Lacking(NamedTuple):
    modules: frozenset[str] = frozenset()
    values: frozenset[int] = frozenset()


def all_versions() -> dict[str, str]:
    return {"Python": "{}.{}".format(*sys.version_info)} | versions()


class Parcel:
    packed: bytes

    def __init__(self, job: Callable[[Any], object], drivers: Sequence[Driver]) -> None:
        """``drivers`` are searched for environment variables, and for what cannot be pickled."""
        self._own = modules.own_modules()
        self._reader = Reader(self._own)
        texts = self._reader.texts
        pickled = pickling.pickled_job(job, drivers, texts)
        for text in {file.text for d in drivers for file in getattr(d.source, "files", ())}:
            texts.update(re.findall(r"""["'](\w+)["']""", text))  # a script is sent as its text
        texts.update(v for driver in drivers for v in driver.params.values() if type(v) is str)
        self._contents = Contents(
            pickled,
            frozenset(self._own),
            {},
            {},
            Environment.named_in(()),
            packed_filters(),
            dict(np.geterr()),
        )
        self._pack()

    def add(self, lacking: Lacking) -> None:
        described, supplied = self._contents.described, self._contents.supplied
        names, numbers = lacking.modules - described.keys(), lacking.values - supplied.keys()
        for name in sorted(names):
            described[name] = modules.Described.of(self._own[name], self._reader)
        supplied.update({number: self._reader.pickled(number) for number in numbers})
        if names or numbers:
            self._pack()

    def _pack(self) -> None:
        contents = self._contents._replace(environment=Environment.named_in(self._reader.texts))
        # The versions can be read even by a worker whose version has other classes.
        self.packed = pickle.dumps((all_versions(), pickle.dumps(contents)))
