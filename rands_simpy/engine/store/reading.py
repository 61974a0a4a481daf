"""What a store holds, read without the model: its result, or how far its study has come."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rands_simpy._arrays import Floats
from rands_simpy._display import Displayed, Table, figure
from rands_simpy.engine.ledger import Cost, TextbookCost
from rands_simpy.engine.results.result import Result, json_data
from rands_simpy.engine.store.file import StoreFile

_MOST_ROWS = 25


@dataclass(frozen=True)
class Unfinished(Displayed):
    """A study that is running, or was stopped. The counts include what was simulated ahead."""

    procedure: str
    goal: str
    seed: int
    names: list[str]
    counts: list[int]
    means: list[float]
    in_contention: list[bool]

    def to_json(self) -> str:
        return json.dumps({"finished": False, **json_data(asdict(self))})

    def _parts(self) -> Sequence[str | Table]:
        order = sorted(range(len(self.names)), key=lambda i: not self.in_contention[i])
        rows = [
            [
                self.names[i],
                "in contention" if self.in_contention[i] else "eliminated",
                figure(self.means[i]),
                f"{self.counts[i]:,}",
            ]
            for i in order[:_MOST_ROWS]
        ]
        return [
            f"Not finished: {sum(self.in_contention):,} of {len(self.names):,} systems are in "
            f"contention after {sum(self.counts):,} observations. There is no decision yet.",
            Table(["system", "state", "mean so far", "count"], rows, labels=2),
            f"{self.procedure}, goal {self.goal}, seed {self.seed}. If it is not running, run the "
            "same study again with this store to go on.",
        ]


def read_store(path: str | os.PathLike[str]) -> Result | Unfinished:
    """The outcome of the last study that used the store."""
    file = StoreFile(path, write=False)
    try:
        ids, result = file.get("series"), file.get("result")
        rows = {row[0]: row for row in file.rows("SELECT id, name, count FROM series")}
        series = [
            np.concatenate([np.empty(0), *(block.values for block in file.blocks(i, rows[i][2]))])
            for i in ids
        ]
        if result is not None:
            return _rebuilt(result, series, file.get("settings").get("max_samples"))
        settings, eliminated = file.get("settings"), set(file.get("eliminated"))
        return Unfinished(
            settings["procedure"],
            settings["goal"],
            file.get("seed"),
            [rows[i][1] for i in ids],
            [len(values) for values in series],
            [float(values.mean()) if len(values) else math.nan for values in series],
            [i not in eliminated for i in ids],
        )
    except (KeyError, TypeError):
        raise file.damaged() from None
    finally:
        file.close()


def _rebuilt(saved: dict[str, Any], series: list[Floats], max_samples: int | None) -> Result:
    fields: dict[str, Any] = {
        name: tuple(v) if isinstance(v, list) else v for name, v in saved.items()
    }
    for name in ("means", "intervals", "_triangles"):
        fields[name] = None if saved[name] is None else np.array(saved[name], dtype=np.float64)
    fields["counts"] = np.array(saved["counts"], dtype=np.int64)
    fields["_timeline"] = np.array(saved["_timeline"], dtype=np.int64).reshape(-1, 3)
    fields["other_metrics"] = {
        name: np.array(means, dtype=np.float64) for name, means in saved["other_metrics"].items()
    }
    fields["cost"] = Cost(**saved["cost"])
    fields["textbook_cost"] = TextbookCost(**saved["textbook_cost"])
    used = [values[:n] for values, n in zip(series, saved["counts"], strict=True)]
    if saved.get("_alpha") is not None and saved["within"] is None:  # JSON has no infinity
        fields["within"] = math.inf
    if fields["intervals"] is not None:
        fields["intervals"] = np.where(
            np.isnan(fields["intervals"]), [-np.inf, np.inf], fields["intervals"]
        )
    fields.setdefault("max_samples", max_samples)
    return Result(**fields, _observations=used)
