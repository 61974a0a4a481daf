"""How far each system is to be simulated, and how that is cut into pieces for workers.

For each system, ``issued`` observations have been given out, the procedure has ``asked`` for so
many, and the ``goal`` adds look-ahead. None of this can change a decision.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats, Ints
from rands_simpy.engine.study import Study
from rands_simpy.engine.workers.backends.pool import Pool
from rands_simpy.engine.workers.messages import Piece
from rands_simpy.systems.adapters.arrays import SampledValues

Mask = NDArray[np.bool_]

_PIECE_SECONDS = 1e-4  # about what a piece costs apart from its samples
_SHORTEST_SECONDS = 20 * _PIECE_SECONDS
_FEW = 32  # observations; a young system may be this far ahead, if they are cheap or workers idle


class Backlog:
    def __init__(self, study: Study, pool: Pool, long_runs: Mask) -> None:
        k = len(study.systems)
        self.issued = study.observations.have.copy()
        self.asked = np.zeros(k, dtype=np.int64)
        self.goal = np.zeros(k, dtype=np.int64)
        self._study = study
        self._pool = pool
        self._paused = long_runs & (not pool.pinned)  # after every piece
        self._recent = np.zeros(k, dtype=bool)  # asked for since the procedure last set limits
        self._limits: Ints | None = None
        self._seconds = np.zeros(k)  # of the latest pieces, and
        self._timed = np.zeros(k)  # their samples

    def ask(self, systems: Ints, needed: Ints) -> Ints:
        """Returns the systems whose goals fell short."""
        limits = self._study.planner.limits()
        if limits is not self._limits:  # a new stage, to which earlier guesses do not apply
            self._limits, self._recent[:], self.goal[:] = limits, False, 0
        self.asked[systems], self._recent[systems] = needed, True
        short = np.maximum(self.goal[systems], self.issued[systems]) < needed
        systems, needed = systems[short], needed[short]
        self.goal[systems] = needed
        if len(systems) and not self._study.planner.certain:
            self.extend(systems, self._rounded(systems, needed + self._steps(systems) - 1))
        return systems

    def extend(self, systems: Ints, goals: Ints) -> None:
        """Raise goals, as far as the procedure's limits and ``max_samples`` allow."""
        study = self._study
        if not study.planner.ceiling(int(systems[0])):
            return
        if self._limits is not None:
            goals = np.minimum(goals, self._limits[systems])
            if study.max_samples is not None:  # the planner does not see what is under way
                worst = np.maximum(self._limits, self.issued).sum(dtype=np.float64)
                if worst + study.ledger.pilot_samples > study.max_samples:
                    return
        self.goal[systems] = np.maximum(self.goal[systems], goals)

    def look_ahead(self, allowed: Mask) -> None:
        """If less than a task's work is open, add some to the systems least far ahead."""
        if self._study.planner.certain or not self._study.planner.enabled:
            return
        lacking = self._pool.task_seconds - self._open_seconds(np.flatnonzero(allowed))
        if lacking <= 0:
            return
        planned = np.maximum(self.goal, self.issued)
        reach = self.asked + np.maximum(self.asked // 2, max(_FEW, 2 * len(self._pool.lanes)))
        if self._limits is not None:
            reach = np.minimum(reach, self._limits)
        systems = np.flatnonzero(allowed & self._recent & (planned < reach))
        if len(systems):
            lead = planned[systems] - self.asked[systems]
            systems = systems[np.argsort(lead, kind="stable")]
            steps = self._steps(systems)
            spent = np.cumsum(steps * self.paces(systems) + _PIECE_SECONDS)
            most = int(np.searchsorted(spent, lacking)) + 1
            systems, steps = systems[:most], steps[:most]
            self.extend(systems, self._rounded(systems, planned[systems] + steps))

    def _open_seconds(self, systems: Ints) -> float:
        left = np.maximum(self.goal[systems] - self.issued[systems], 0)
        return float(left @ self.paces(systems)) + _PIECE_SECONDS * np.count_nonzero(left)

    def drop(self, i: int) -> None:
        self.goal[i] = self.asked[i] = 0
        self._recent[i] = False

    def _steps(self, systems: Ints) -> Ints:
        """An eighth of the count so far, which bounds the waste, but worth sending."""
        counts, paces = self.asked[systems], self.paces(systems)
        steps = np.minimum(counts / 8, self._pool.task_seconds / paces)
        steps = np.maximum(steps, np.minimum(_SHORTEST_SECONDS / paces, np.maximum(counts, _FEW)))
        # Each return to a paused run rebuilds it. Doubling keeps replay in proportion.
        rebuilt = counts if self._study.planner.replays else counts / 4
        return np.maximum(np.where(self._paused[systems], rebuilt, steps), 1).astype(np.int64)

    def _rounded(self, systems: Ints, counts: Ints) -> Ints:
        return np.array([*map(self._whole_stretches, systems.tolist(), counts.tolist())])

    def _whole_stretches(self, i: int, count: int) -> int:
        """A sampler draws a stretch at once, so two workers must not each draw half of one."""
        source = self._study.systems[i]._source
        return sum(source.stretch(count - 1)) if isinstance(source, SampledValues) else count

    def paces(self, systems: Ints) -> Floats:
        """Seconds for each sample. Until one is timed, a sample is taken to fill a task."""
        ledger, timed = self._study.ledger, self._timed[systems]
        usual = ledger.sample_seconds if ledger.samples else 10 * self._pool.task_seconds
        return np.where(timed > 0, self._seconds[systems] / np.maximum(timed, 1), usual)

    def time(self, i: int, n: int, seconds: float) -> None:
        self._seconds[i] = self._seconds[i] / 2 + max(seconds, 1e-9)
        self._timed[i] = self._timed[i] / 2 + n

    def cut(self, systems: Ints, most: int | None) -> tuple[list[Piece], float]:
        """A task's pieces from the first of ``systems``, and the seconds that they will take."""
        pieces: list[Piece] = []
        paces, spent = self.paces(systems), 0.0
        seconds, planner = self._pool.task_seconds, self._study.planner
        if planner.certain or not planner.ceiling(int(systems[0])):
            # Tasks shrink as the work runs out, so that the workers finish together.
            share = self._open_seconds(systems) / len(self._pool.lanes)
            seconds = min(max(share, seconds / 8), seconds)
        for i, pace in zip(systems[:most], paces, strict=False):
            i, start, fits = int(i), int(self.issued[i]), round((seconds - spent) / pace)
            if pieces and fits < 1:
                break
            end = int(self.goal[i])
            if not self._paused[i]:
                trusted = 16 * int(self._study.observations.have[i]) + 2 * _FEW  # a young pace
                end = min(end, self._whole_stretches(i, start + max(min(fits, trusted), 1)))
            self.issued[i] = end
            pieces.append(Piece(i, start, end - start))
            spent += (end - start) * pace + _PIECE_SECONDS
        return pieces, spent
