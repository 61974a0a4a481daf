"""Systems as the rows and columns of a grid of two factors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._doubt import Doubt
from rands_simpy._errors import ArgumentError
from rands_simpy.procedures._indifference_zone import check_confidence
from rands_simpy.procedures._protocol import Sampler

_NO_PARAMETERS = "For systems with no parameters, list them row by row and give rows=."


class FactorGrid:
    """``cells`` has the system in each row and column; ``levels`` each system's row and column."""

    def __init__(self, sampler: Sampler, alpha: float, rows: int | None) -> None:
        k = sampler.k
        check_confidence(alpha, k)
        if rows is None:
            factors = _factors(sampler)
        elif k % rows or k == rows:
            must = f"divide the {k:,} systems into two or more columns"
            raise _validate.refuse("rows", must, rows)
        else:
            factors = dict(zip(("row", "column"), np.divmod(np.arange(k), k // rows), strict=True))
        self.names, self.levels = list(factors), list(factors.values())
        a, b = (int(of.max()) + 1 for of in self.levels)
        if a * b != k or len(set(zip(*self.levels, strict=True))) != k:
            raise ArgumentError(
                f"Two-factor selection needs each of the {a} x {b} pairs of {self.names[0]} and "
                f"{self.names[1]} exactly once, got {k:,} systems. Build them with rs.grid and no "
                "where=, or use a procedure that needs no grid, such as KN."
            )
        self.cells: Ints = np.lexsort(self.levels[::-1]).reshape(a, b)

    def leads(self, means: Floats, best: int) -> tuple[float, ...]:
        """For each factor, how far the mean of ``best``'s level is ahead of the other levels'."""
        by_level = means[self.cells].mean(axis=1), means[self.cells].mean(axis=0)
        return tuple(
            float(each[of[best]] - np.delete(each, of[best]).max())
            for each, of in zip(by_level, self.levels, strict=True)
        )

    def warn_of_interaction(self, sampler: Sampler, instead: str) -> None:
        sampler.warn(
            Doubt(
                "interaction",
                [],
                f"The effect of {self.names[0]} depends on {self.names[1]}, and the procedure "
                "needs it not to.",
                f"Use {instead}, which compares the systems themselves.",
                voids_guarantee=True,
            )
        )


def _factors(sampler: Sampler) -> dict[str, Ints]:
    """For the two parameters that vary, each system's level."""
    factors = {}
    for name in dict.fromkeys(name for params in sampler.params for name in params):
        seen: dict[str, int] = {}  # by repr, since values need not be hashable
        levels = [seen.setdefault(repr(params.get(name)), len(seen)) for params in sampler.params]
        if len(seen) > 1:
            factors[name] = np.array(levels)
    if len(factors) != 2:
        raise ArgumentError(
            "Two-factor selection needs exactly two parameters that vary, as in "
            f"rs.grid(a=[1, 2], b=[3, 4]), got {', '.join(factors) or 'none'}. {_NO_PARAMETERS}"
        )
    return factors


def chosen(cells: Ints, leaders: Sequence[tuple[int, list[int]]]) -> tuple[int, list[int]]:
    """The system at the leading row and column, and those that tie with it."""
    best, *tied = cells[np.ix_(*([first, *rest] for first, rest in leaders))].ravel().tolist()
    return best, sorted(tied)
