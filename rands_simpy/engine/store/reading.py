"""What a store holds, read without the model: its result, or how far its study has come."""

from __future__ import annotations

import math
import os
from contextlib import closing

from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.store import formats
from rands_simpy.engine.store.anytime_bound import with_what_is_proved
from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.store.last_study import LastStudy
from rands_simpy.engine.store.saved_result import rebuilt
from rands_simpy.engine.store.unfinished import Unfinished
from rands_simpy.procedures._protocol import Limit


def read_store(path: str | os.PathLike[str]) -> Result | Unfinished:
    """The outcome of the last study that used the store."""
    with closing(formats.opened(path, write=False)) as file:
        return outcome(file)


def outcome(file: StoreFile) -> Result | Unfinished:
    with file.decoding():
        settings, result, stored = file.get("settings"), file.get("result"), LastStudy(file)
        if result is not None:
            return rebuilt(result, stored, settings.get("max_samples"))
        eliminated = set(file.get("eliminated"))
        limits = [Limit(*limit) for limit in settings.get("limits", ())]
        # Only a bound needs the doubts, and those of an estimate have fields of their own.
        doubts = [Doubt(**doubt) for doubt in file.get("doubts")] if "anytime" in settings else []
        names, blocks = [], []
        for series, block in map(stored.unpacked, range(len(stored))):
            names.append(series.name)
            blocks.append(block)
            doubts += [Doubt(**doubt) for _, doubt, _ in series.doubts]
        del stored
        study = Unfinished(
            settings["procedure"],
            settings["goal"],
            file.get("seed"),
            names,
            [len(block.values) for block in blocks],
            [_mean(block.values) for block in blocks],
            [number not in eliminated for number in file.get("series")],
            [limit.worded() for limit in limits],
        )
    return with_what_is_proved(study, settings, blocks, limits, doubts)


def _mean(values: Floats) -> float:
    return float(values.sum()) / len(values) if len(values) else math.nan
