"""What a store holds, read without the model: its result, or how far its study has come."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._doubt import Doubt
from rands_simpy.engine.diagnostics.correlation import unbatched
from rands_simpy.engine.ledger import Cost, TextbookCost
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.store.file import StoreFile
from rands_simpy.engine.store.unfinished import Unfinished, with_what_is_proved
from rands_simpy.procedures._protocol import Limit
from rands_simpy.procedures.anytime.anytime import Anytime
from rands_simpy.systems.source import Block, joined


def read_store(path: str | os.PathLike[str]) -> Result | Unfinished:
    """The outcome of the last study that used the store."""
    file = StoreFile(path, write=False)
    try:
        ids, result = file.get("series"), file.get("result")
        rows = {row[0]: row for row in file.rows("SELECT id, name, count, ledger FROM series")}
        blocks = [joined([Block(np.empty(0)), *file.blocks(i, rows[i][2])]) for i in ids]
        series = [block.values for block in blocks]
        if result is not None:
            return _rebuilt(result, blocks, file.get("settings").get("max_samples"))
        settings, eliminated = file.get("settings"), set(file.get("eliminated"))
        limits = [Limit(*limit) for limit in settings.get("limits", ())]
        study = Unfinished(
            settings["procedure"],
            settings["goal"],
            file.get("seed"),
            [rows[i][1] for i in ids],
            [len(values) for values in series],
            [float(values.mean()) if len(values) else math.nan for values in series],
            [i not in eliminated for i in ids],
            [limit.worded() for limit in limits],
        )
        if "anytime" not in settings:
            return study
        doubts = file.get("doubts")
        for i in ids:
            doubts += [doubt for _, doubt in file.parsed(rows[i][3]).get("doubts", ())]
    except (KeyError, TypeError):
        raise file.damaged() from None
    finally:
        file.close()
    too_short = unbatched(study.names, settings["smallest_batch"], max(study.counts))
    return with_what_is_proved(
        study,
        Anytime(**settings["anytime"]),
        blocks,
        limits,
        [*(Doubt(**doubt) for doubt in doubts), *filter(None, [too_short])],
        crn=settings["crn"],
        long_runs=settings["long_runs"],
    )


def _rebuilt(saved: dict[str, Any], blocks: list[Block], max_samples: int | None) -> Result:
    fields: dict[str, Any] = {
        name: tuple(v) if isinstance(v, list) else v for name, v in saved.items()
    }
    for name in ("means", "_triangles"):
        fields[name] = None if saved[name] is None else np.array(saved[name], dtype=np.float64)
    fields["counts"] = np.array(saved["counts"], dtype=np.int64)
    fields["_timeline"] = np.array(saved["_timeline"], dtype=np.int64).reshape(-1, 3)
    fields["other_metrics"] = {
        name: np.array(means, dtype=np.float64) for name, means in saved["other_metrics"].items()
    }
    fields["cost"] = Cost(**saved["cost"])
    fields["textbook_cost"] = TextbookCost(**saved["textbook_cost"])
    used = list(zip(blocks, saved["counts"], strict=True))
    fields["_observations"] = [block.values[:n] for block, n in used]
    fields["_other_columns"] = [
        {
            name: column.part(0, n)
            for name, column in block.metrics.items()
            if name in saved["other_metrics"]
        }
        for block, n in used
    ]
    if saved.get("_alpha") is not None and saved["within"] is None:  # JSON has no infinity
        fields["within"] = math.inf
    if saved["intervals"] is not None:
        fields["intervals"] = _bounds(saved["intervals"])
    if (differences := fields.pop("_differences", None)) is not None:
        fields["differences"] = {name: np.array(bounds) for name, bounds in differences.items()}
    fields["_limits"] = tuple(Limit(*limit) for limit in saved.get("_limits", ()))
    fields.setdefault("max_samples", max_samples)
    return Result(**fields)


def _bounds(saved: list[list[float | None]]) -> Floats:
    """JSON has null for an end that is not finite. No bound is then known on that side."""
    bounds = np.array(saved, dtype=np.float64)
    return np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
