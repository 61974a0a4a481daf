"""The luck that few observations share under common random numbers, and how plots allow for it.

Every system's first observations use the same random numbers. If those were kind, all the systems
that stopped early look good beside those that went on. The system with the most observations shows
how kind they were: by its mean over just those, minus its mean over all.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy._display import to_margin
from rands_simpy.reporting.findings import Findings, OfResult
from rands_simpy.reporting.short_text import short

_VISIBLE = 0.1  # of the range of the means that are drawn
_ADJUSTED = (
    "Systems had different numbers of observations, with common random numbers. So each mean is "
    "adjusted: it is the most sampled system's mean, plus the difference from that system on the "
    "observations that both had."
)


class Luck(NamedTuple):
    """Its arrays are for the systems that were asked about."""

    amounts: Floats
    is_visible: NDArray[np.bool_]
    example: str = ""  # a sentence on the largest amount, if any is visible

    def note(self, subject: str = "Pale points") -> str:
        return bool(self.example) * (
            f"{subject} rest on fewer observations, and share their luck through common random "
            f"numbers. {self.example}"
        )


def of(found: Findings, metric: str, systems: Sequence[int] | Ints) -> Luck:
    none = Luck(np.zeros(len(systems)), np.zeros(len(systems), dtype=bool))
    if not isinstance(found, OfResult) or not found.source.crn or not len(systems):
        return none
    counts, means = found.source.counts, found.means[metric][systems]
    values = found.values(int(counts.argmax()), metric)
    is_known = np.isfinite(values)
    if not is_known.any() or not np.ptp(values[is_known]) or not np.isfinite(means).any():
        return none
    whole = values[is_known].mean()
    running = np.where(is_known, values - whole, 0).cumsum() / is_known.cumsum().clip(1)
    own = counts[systems].clip(1, len(values))
    amounts = np.where((own < len(values)) & np.isfinite(means), running[own - 1], 0)
    is_visible = abs(amounts) > _VISIBLE * np.ptp(means[np.isfinite(means)])
    if not is_visible.any():
        return none
    most = abs(amounts).argmax()
    early, late = (to_margin(mean, abs(amounts[most])) for mean in (whole + amounts[most], whole))
    example = (
        f"The most sampled system's mean {short(metric)} was {early} over its first "
        f"{own[most]:,}, and {late} over all {len(values):,}."
    )
    return Luck(amounts, is_visible, example)


def comparable_means(found: Findings, metric: str) -> tuple[Floats, str]:
    """Every system's mean, with any visible luck taken out, and a note if there is such luck.

    A metric that has a limit is left as it is, since each system's own mean is held to the limit.
    """
    means, luck = found.means[metric], of(found, metric, np.arange(found.k))
    if not luck.example or any(limit.name == metric for limit in found.limits):
        return means, luck.note("Some means")
    return means - luck.amounts, _ADJUSTED
