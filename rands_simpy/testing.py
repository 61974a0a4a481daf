"""Tests for authors of procedures. They need no package beyond this one.

See :doc:`/guides/own-procedure`.
"""

from __future__ import annotations

import contextlib
import copy
import itertools
import os
import tempfile
import warnings
from collections.abc import Sequence
from typing import Any, Literal
from unittest import SkipTest

import numpy as np
from numpy.testing import assert_allclose, assert_equal

from rands_simpy._errors import RandsWarning
from rands_simpy.engine.results.result import Result
from rands_simpy.engine.select import select
from rands_simpy.procedures._protocol import Procedure, stops_at_any_time
from rands_simpy.systems import System, driver_of

__all__ = ["Conformance"]

_DECISION = ("best", "kept", "tied", "counts", "means", "eliminated", "textbook_cost", "guarantee")
_GOALS: tuple[Literal["min", "max"], ...] = ("min", "max")


class Conformance:
    """The tests that every procedure must pass. The built-in procedures pass these same tests.

    Subclass it in a file that pytest collects, or mix it with ``unittest.TestCase``, and set
    ``procedure``. The defaults suit a procedure for normal output with a ``delta`` of about 1. For
    other output, override ``systems``. A test that fails raises ``AssertionError``.

    Attributes
    ----------
    procedure : rands_simpy.procedures.Procedure
        The procedure to test.
    sizes : sequence of int
        The numbers of systems to try: (2, 5) by default.
    guaranteed : bool
        Whether the procedure claims a guarantee. It is true by default.
    shifts : bool
        Whether a constant may be added to all the output. It is true by default. Set it to false
        for output with a natural origin, such as 0/1 values.
    unequal_variances : bool
        Whether the systems may have different variances. It is true by default.

    See Also
    --------
    rands_simpy.evaluate : Measure the probability of correct selection, which these tests do not.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> class TestOCBA(rs.testing.Conformance):
    ...     procedure = rs.procedures.OCBA(budget=100)
    ...     guaranteed = False
    >>> TestOCBA().test_finds_a_clear_best_in_any_place()
    """

    procedure: Procedure
    sizes: Sequence[int] = (2, 5)
    guaranteed = True
    shifts = True
    unequal_variances = True

    def systems(
        self, k: int, best: int, goal: str, gap: float = 4.0, offset: float = 0.0
    ) -> list[System]:
        """Build the systems that the tests use. By default they are normal.

        Parameters
        ----------
        k : int
            The number of systems.
        best : int
            The position of the best system, counting from 0.
        goal : {"min", "max"}
            Whether the best system has the smallest mean or the largest.
        gap : float, default 4
            How far the best system leads the others.
        offset : float, default 0
            The mean of the other systems.

        Returns
        -------
        list of rands_simpy.System
            The k systems.
        """

        def system(i: int) -> System:
            mean = offset + (gap if goal == "max" else -gap) * (i == best)
            sd = (1.0, 2.0, 0.5)[i % 3] if self.unequal_variances else 1.0
            return System.from_sampler(lambda rng, n: rng.normal(mean, sd, n), name=f"system {i}")

        return [system(i) for i in range(k)]

    def identical(self, k: int) -> list[System]:
        """Build systems that all give the same observations.

        Parameters
        ----------
        k : int
            The number of systems.

        Returns
        -------
        list of rands_simpy.System
            The k systems, which hold the same recorded output.
        """
        values = driver_of(self.systems(k, 0, "max")[1]).copy(seed=5).draw(100_000).values
        return [System.from_data(values, name=f"system {i}") for i in range(k)]

    def _select(
        self, systems: list[System], goal: Literal["min", "max"] = "max", **options: Any
    ) -> Result:
        options = {"seed": 1, "crn": False, "progress": False} | options
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RandsWarning)
            return select(systems, self.procedure, goal=goal, **options)

    def test_finds_a_clear_best_in_any_place(self) -> None:
        """A clearly best system is selected, first or last in the list, for either goal."""
        for goal, k in itertools.product(_GOALS, self.sizes):
            for best in (0, k - 1):
                result, case = self._select(self.systems(k, best, goal), goal), f"{goal=}, {k=}"
                assert_equal(result.best_index, best, f"The clear best was missed with {case}.")
                assert_equal(result.guaranteed, self.guaranteed, f"{case}: {result.guarantee}")
                assert_equal(result.textbook_cost.samples, result.counts.sum())
                assert result.counts.sum() <= result.cost.samples, "More was used than simulated."

    def test_an_offset_changes_nothing(self) -> None:
        """Adding a constant to all the output, even a huge one, leaves the decision as it was."""
        if not self.shifts:
            raise SkipTest("the output has a natural origin")
        k = self.sizes[-1]
        plain = self._select(self.systems(k, 1, "max", gap=1))
        for offset in (-50.0, 1e9):
            moved = self._select(self.systems(k, 1, "max", gap=1, offset=offset))
            why = f"Adding {offset:g} to all the output changed the decision."
            assert_equal((moved.best, moved.counts), (plain.best, plain.counts), why)
            assert_allclose(moved.means - offset, plain.means, rtol=0, atol=1e-5, err_msg=why)

    def test_identical_systems_end_in_a_reported_tie(self) -> None:
        """The procedure ends on identical systems, and reports them as tied or keeps them."""
        result = self._select(self.identical(self.sizes[0]))
        tie = result.tied or len(result.kept or ()) > 1
        assert tie, "The Decision must list identical systems in tied, or keep them all."

    def test_look_ahead_never_changes_the_decision(self) -> None:
        """The decision is the same however far the systems are simulated ahead."""
        for seed, (crn, c) in enumerate(itertools.product((False, True), (None, 0, 3, 1000))):
            systems = self.systems(self.sizes[(seed + crn) % len(self.sizes)], 1, "max", gap=1)
            textbook = self._select(systems, seed=seed, crn=crn, lookahead=False)
            ahead = self._select(systems, seed=seed, crn=crn, switch_cost=c)
            _assert_same(textbook, ahead, f"with look-ahead ({seed=}, {crn=}, switch_cost={c})")
            assert_equal(
                (textbook.cost.samples, textbook.cost.switches),
                (textbook.textbook_cost.samples, textbook.textbook_cost.switches),
                "Without look-ahead, what is peeked at must then be used.",
            )

    def test_max_samples_is_never_passed(self) -> None:
        """A cap on the samples is kept, and a cap that is large enough changes nothing."""
        systems = self.systems(self.sizes[-1], 1, "max", gap=0.5)
        free = self._select(systems)
        needed, anytime = int(free.counts.sum()), stops_at_any_time(self.procedure)
        # An anytime procedure leaves a twentieth of a cap to look-ahead.
        for cap in (needed + anytime * (needed // 19), 3 * needed, 1000 * needed):
            roomy = self._select(systems, max_samples=cap, switch_cost=1000)
            _assert_same(free, roomy, f"with max_samples={cap}, which is enough")
            assert roomy.cost.samples <= cap, f"max_samples={cap} was passed."
        tight = self._select(systems, max_samples=needed - 1, switch_cost=1000)
        assert tight.cost.samples < needed, f"max_samples={needed - 1} was passed."
        if anytime:
            plain = self._select(systems, max_samples=needed - 1, lookahead=False)
            _assert_same(plain, tight, "under a cap, with look-ahead")
        else:
            assert not tight.guaranteed, "A study that was cut short kept its guarantee."

    def test_resumes_from_a_store(self) -> None:
        """A study that is stopped and then resumed from a store reaches the same decision."""
        systems = self.systems(self.sizes[-1], 1, "max", gap=1)
        whole = self._select(systems)
        with tempfile.TemporaryDirectory() as folder:
            store = os.path.join(folder, "study.db")
            cap = max(int(whole.counts.sum()) - 1, len(systems))
            self._select(systems, store=store, max_samples=cap)
            resumed = self._select(systems, store=store)
        _assert_same(whole, resumed, "when resumed from a store")
        assert resumed.cost.reused > 0, "Nothing in the store was reused."

    def test_is_frozen_and_leaves_the_systems_alone(self) -> None:
        """The procedure cannot be changed, repeats its decision, and does not alter the systems."""
        systems = self.systems(self.sizes[0], 0, "max")
        _assert_same(self._select(systems), self._select(systems), "when run again")
        assert not np.any([system.count for system in systems]), "The systems were sampled."
        spare = copy.copy(self.procedure)
        with contextlib.suppress(AttributeError):
            setattr(spare, "alpha", 0.5)  # noqa: B010
            raise AssertionError("The procedure can be changed. Make it a frozen dataclass.")


def _assert_same(one: Result, other: Result, when: str) -> None:
    for name in (*_DECISION, "guaranteed", "within", "top"):
        assert_equal(getattr(other, name), getattr(one, name), f"result.{name} differs {when}.")
