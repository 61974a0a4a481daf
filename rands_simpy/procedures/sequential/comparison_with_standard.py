"""Comparison with a standard, fully sequential: Kim (2005)."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._guarantee import Guarantee, Promise
from rands_simpy.procedures._indifference_zone import ZoneProcedure, check_confidence
from rands_simpy.procedures._parameter_docs import documented
from rands_simpy.procedures._protocol import Decision, Sampler
from rands_simpy.procedures.sequential import lookahead_hints as hints
from rands_simpy.procedures.sequential.continuation_region import PairedRegion
from rands_simpy.procedures.sequential.kn import kn_setup
from rands_simpy.procedures.sequential.screening import Race

_HINT = "It is the name of today's system, or its place in the list, counting from 0."


@documented
@dataclass(frozen=True)
class ComparisonWithStandard(ZoneProcedure):
    """Keep today's system, the standard, unless another is better.

    The standard is simulated like the others. The procedure is KN, except that the standard has a
    head start of ``delta / 2``, and its comparisons use half of ``delta``.

    **Promise: keeps the standard unless it is beaten.** With probability at least ``1 - alpha``,
    the standard is selected if no other system is better, and another system is selected if it
    leads all the rest, including the standard, by ``delta`` or more. Between those cases nothing is
    promised.

    **Assumptions.** Each system's observations are independent and roughly normal. The variances
    may be unknown and unequal. Common random numbers help, and are on by default.

    Parameters
    ----------
    $delta
    $alpha
    $n0
    standard : str or int, default 0
        The standard's name, or its position in the list of systems, counting from 0.

    Raises
    ------
    ArgumentError
        If an argument is out of range. ``select`` raises it if ``standard`` is not one of the
        systems.

    See Also
    --------
    rands_simpy.select : Its ``baseline`` estimates each system's difference from today's.

    References
    ----------
    After Kim (2005).

    Examples
    --------
    Neither alternative is better than the standard, so the standard stays.

    >>> import rands_simpy as rs
    >>> systems = rs.models.normal_systems([0, 1, 1])
    >>> procedure = rs.procedures.ComparisonWithStandard(delta=0.5, standard="system 3")
    >>> rs.select(systems, procedure, goal="max", seed=1).best
    'system 3'
    """

    standard: str | int = field(default=0, kw_only=True)

    crn = "helps"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.standard, str):
            object.__setattr__(
                self, "standard", _validate.whole("standard", self.standard, 0, _HINT)
            )

    def run(self, sampler: Sampler) -> Decision:
        check_confidence(self.alpha, sampler.k)
        standard = self._place(sampler)
        factor, slope = kn_setup(
            sampler.k, self.alpha, self.delta, self.n0 - 1, independent=not sampler.crn
        )
        forecast = hints.before_first_stage(sampler, self.n0, factor, slope)
        first_stage = self._first_stage(sampler)
        head_start = self.delta / 2 * (np.arange(sampler.k) == standard)
        race = Race(sampler, first_stage, handicaps=head_start)
        region = _StandardRegion(first_stage, factor, slope, standard)
        guarantee = Guarantee(Promise.STANDARD_UNLESS_BEATEN, self.alpha, self.delta)
        race.screen(region)
        hints.after_first_screening(sampler, race, region, forecast)
        race.run(region)
        outcome = "kept" if race.winner == standard else "replaced"
        guarantee = guarantee.noting(standard=sampler.names[standard], outcome=outcome)
        # The triangles bound sums that include the head start, so plots are not given them.
        return Decision(race.winner, guarantee, tied=race.tied)

    def _place(self, sampler: Sampler) -> int:
        if isinstance(self.standard, int):
            if self.standard >= sampler.k:
                raise _validate.refuse("standard", f"be below {sampler.k}", self.standard, _HINT)
            return self.standard
        if self.standard not in sampler.names:
            hint = _validate.suggest(self.standard, sampler.names)
            raise _validate.refuse("standard", "name one of the systems", self.standard, hint)
        return sampler.names.index(self.standard)


class _StandardRegion(PairedRegion):
    """Halving delta makes the standard's triangles twice as high and half as steep."""

    def __init__(self, first_stage: Floats, factor: float, slope: float, standard: int) -> None:
        super().__init__(first_stage, factor, slope)
        self._standard = standard

    def height(self, i: Ints, j: Ints) -> Floats:
        return super().height(i, j) * self._stretch(i, j)

    def slope(self, i: Ints, j: Ints) -> Floats:
        return self.steepest / self._stretch(i, j)

    def closing(self, rows: Ints) -> Floats:
        counts = super().closing(rows)
        if self._standard in rows:
            standard = np.array(self._standard)
            against = self.height(rows, standard) / self.slope(rows, standard)
            counts = np.maximum(counts, np.where(rows == standard, against.max(), against))
        return counts

    def _stretch(self, i: Ints, j: Ints) -> Floats:
        return np.where((i == self._standard) | (j == self._standard), 2.0, 1.0)
