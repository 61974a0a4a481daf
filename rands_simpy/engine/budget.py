"""``Budget``: the caps on a study's samples and time, and how the last samples are shared out."""

from __future__ import annotations

import math
from bisect import bisect_right
from time import perf_counter

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.ledger import Ledger
from rands_simpy.engine.options import Options

UNLIMITED = 1 << 62
MOST_TIMED = 50_000_000  # samples at which a timed study stops, before they fill the memory
_RESULT_SECONDS, _INTERIM_SECONDS = 2e-8, 8e-8  # for each sample: about what ending a study takes
_LONGEST_START = 10.0  # seconds that starting workers may add to max_seconds
_LOOKAHEAD_SHARE = 20  # one part in this many


class OutOfBudget(BaseException):
    """The study has reached a cap. A procedure must not catch this."""

    def __init__(self, cap: str) -> None:
        self.cap = cap  # "max_samples" or "max_seconds"


class Budget:
    """The clock starts when it is made.

    Samples that are simulated ahead and never used count towards ``max_samples``, yet must not
    change the decision. An ``anytime`` procedure can name no count that it will never pass, so a
    fixed share of the cap is set aside for look-ahead, whether or not that is on.
    """

    def __init__(
        self, options: Options, ledger: Ledger, k: int, *, anytime: bool, simulates: bool
    ) -> None:
        self._anytime, self._k, self._ledger = anytime, k, ledger
        self._sets_aside = anytime and simulates
        self._began = perf_counter()
        self._deadline = self._began + (options.max_seconds or math.inf)
        self._is_starting = options.uses_workers
        self.is_timed = options.max_seconds is not None
        self.ahead = 0
        """Under ``max_samples``, how far each system may be simulated beyond what is used."""
        self.samples = UNLIMITED
        """The most that the procedure may use."""
        if (cap := options.max_samples) is not None:
            self.ahead = cap // (_LOOKAHEAD_SHARE * k) * self._sets_aside
            self.samples = cap - k * self.ahead

    def cap_that_allows(self, samples: int) -> int:
        """The ``max_samples`` under which the procedure may use just so many."""
        return (
            samples + self._k * (samples // ((_LOOKAHEAD_SHARE - 1) * self._k)) * self._sets_aside
        )

    def workers_have_started(self) -> None:
        """The first answer is back. Up to ten seconds of the wait for it are not counted."""
        if self._is_starting:
            start = min(self.seconds_spent(), _LONGEST_START)
            self._deadline += start
            self._is_starting = False

    def seconds_spent(self) -> float:
        return max(perf_counter() - self._began, 1e-6)

    def seconds_left(self) -> float:
        """For simulating."""
        deadline = self._deadline + _LONGEST_START * self._is_starting
        ending = (_RESULT_SECONDS + _INTERIM_SECONDS * self._anytime) * self._ledger.samples
        return deadline - perf_counter() - ending

    def check_time(self) -> None:
        if self.is_timed and self.seconds_left() <= 0:
            raise OutOfBudget("max_seconds")

    def shares(self, sizes: Ints, samples: int) -> Ints:
        """What each of the ``sizes`` that were asked for gets of fewer ``samples``.

        More samples never give any system less, so a timed study can go through the same shares.
        """
        samples = max(samples, 0)
        if not self._anytime:  # in proportion
            exact: Floats = sizes / sizes.sum(dtype=np.float64) * samples
            return np.floor(exact).astype(np.int64)

        # One each in turn, since a bound on a pair gains nothing from one system alone.
        def taken(turns: int) -> int:
            return int(np.minimum(sizes, turns).sum(dtype=np.float64))

        turns = bisect_right(range(int(sizes.max()) + 1), samples, key=taken) - 1
        shares: Ints = np.minimum(sizes, turns)
        shares[np.flatnonzero(sizes > turns)[: samples - int(shares.sum())]] += 1
        return shares
