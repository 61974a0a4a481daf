"""A study's job in a worker, under the caller's settings, environment and warning filters."""

from __future__ import annotations

import pickle
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rands_simpy._errors import ArgumentError
from rands_simpy.engine.workers.module_copying import modules
from rands_simpy.engine.workers.parcel import Contents, Lacking, all_versions
from rands_simpy.engine.workers.pickling import loading_model
from rands_simpy.engine.workers.warning_filters import Filters, Issued


class Incomplete(Exception):
    """The parcel must be sent again, with more in it."""

    def __init__(self, lacking: Lacking) -> None:
        self.lacking = lacking


class Job:
    """The unpacked parcel. It raises if versions or code differ, or if the parcel lacks a part."""

    def __init__(self, packed: bytes) -> None:
        theirs, pickled = pickle.loads(packed)
        for package, version in all_versions().items():
            if theirs[package] != version:
                raise ArgumentError(
                    f"A worker has {package} {version} and this process has {theirs[package]}, so "
                    "they may simulate differently. Install the same version for both."
                )
        contents: Contents = pickle.loads(pickled)
        self._environment, self._numpy_errors = contents.environment, contents.numpy_errors
        modules.note_not_imported(contents.own_modules)
        # The caller has had the warnings of these imports already.
        with warnings.catch_warnings(action="ignore"), self._environment.applied():
            self.work = _loaded(contents.job)
            self._unmatched = contents.own_modules - contents.described.keys()
            self._require_descriptions()
            self._unmatched = contents.own_modules - sys.modules.keys()
            here = self._environment.is_this_machine
            written = modules.match(contents.described, contents.supplied, on_this_machine=here)
            self._require_descriptions(frozenset(written.lacking))
            if written.replaced_code:  # the job may hold one of those functions
                self.work = _loaded(contents.job)
        self._filters = Filters(contents.warning_filters)
        named = (f'"{name}"' for name in written.differences)
        self.differences = (*named, *self._environment.differences())

    def _require_descriptions(self, values: frozenset[int] = frozenset()) -> None:
        imported = frozenset(name for name in self._unmatched if name in sys.modules)
        if imported or values:
            raise Incomplete(Lacking(imported, values))

    def run(self, request: object) -> tuple[object, list[Issued]]:
        """If the model imports a module only now, the work is done again with its settings."""
        with (
            self._environment.applied(),
            np.errstate(**self._numpy_errors),
            self._filters.applied() as issued,
        ):
            value = self.work(request)
        self._require_descriptions()
        return value, issued


def _loaded(pickled: bytes) -> Callable[[Any], object]:
    with loading_model():
        work: Callable[[Any], object] = pickle.loads(pickled)
    return work
