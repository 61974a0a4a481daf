"""The doubt about a percentile of too few values, such as the 99th of 20.

It is judged once, on a system's first three runs or windows, and holds only if all three had too
few. So a quiet run among many brings no warning, however many observations are taken.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rands_simpy.systems.derived import parsed
from rands_simpy.systems.source import Block

FEW_VALUES = "few-values"  # the doubt's code. The guarantee holds despite it
JUDGED = 3


def doubt_few_values(block: Block, j: int, first: Sequence[Mapping[str, int]], fix: str) -> None:
    """Add a doubt to ``block`` if a percentile had too few values in all of the first runs.

    ``first`` holds ``Deriver.few`` for each of those runs. The last is part of observation ``j``.
    """
    names = [name for name in first[0] if all(name in few for few in first)]
    if names and (asked := parsed(min(names))):
        most = max(few[asked.name] for few in first)
        block.doubt_if_used(
            j,
            FEW_VALUES,
            f'takes "{asked.name}" from only about {most:,} values at a time. It takes '
            f"{asked.fewest_values:,} for one value to lie beyond that percentile, so the metric "
            "is less extreme than the percentile of all values.",
            f"{fix}, or use a percentile nearer to 50.",
        )
