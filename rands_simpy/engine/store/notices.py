"""What the user is told of stored runs that a study cannot reuse, or reuses without a check."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rands_simpy._display import listed
from rands_simpy._doubt import Doubt
from rands_simpy.engine.store.reuse import Offer
from rands_simpy.engine.store.series import Series
from rands_simpy.engine.study import Study, announce
from rands_simpy.procedures._protocol import Procedure


class Notices:
    """They are collected system by system, and given once the store has been accepted."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.doubts: list[Doubt] = []  # that came with the stored runs
        self._has_found_any = False
        # Numbers of stored observations, by system.
        self._other_seed: dict[int, int] = {}
        self._lacking: dict[int, int] = {}
        self._unchecked: dict[int, int] = {}  # not all were made again, and the model changed
        self._made_again = 0  # of those
        self._changed: dict[str, None] = {}  # what changed in their models
        self._cut_short: list[int] = []

    def note(
        self,
        i: int,
        offer: Offer | None,
        other_seed: Offer | None,
        changed: Sequence[str],
        rows: int,
    ) -> None:
        """``rows`` are those under today's seed, whether or not ``offer`` has them."""
        self._has_found_any |= bool(rows or other_seed)
        is_simulated = not self._study.table.drivers[i].is_recorded
        if other_seed and is_simulated:
            self._other_seed[i] = other_seed.series.count
        if offer is None or not offer.length:
            if rows and is_simulated:
                self._lacking[i] = rows
            return
        if changed and offer.comparison.rows < offer.length:
            self._unchecked[i] = offer.length
            self._made_again += max(offer.comparison.rows, offer.was_checked)
            self._changed |= dict.fromkeys(changed)
        if offer.series.is_described_by_repr and _is_cut_short(offer.series):
            self._cut_short.append(i)

    def give(self, procedure: Procedure, stored_names: Iterable[str]) -> None:
        self._say_what_is_not_reused(procedure, stored_names)
        self._say_what_is_unchecked()
        for doubt in self.doubts:
            self._study.warn(doubt)

    def _names(self, systems: Iterable[int]) -> list[str]:
        return [self._study.table.names[i] for i in sorted(systems)]

    def _say_what_is_not_reused(self, procedure: Procedure, stored_names: Iterable[str]) -> None:
        study = self._study
        if stranded := self._other_seed:
            count = sum(stranded.values())
            study.warn(_other_crn(self._names(stranded), count, study.crn, procedure))
        if lacking := self._lacking:
            announce(
                f"The store's {sum(lacking.values()):,} observations of "
                f"{listed(self._names(lacking))} lack a metric as it is now asked for, so those "
                "that are needed are simulated again."
            )
        if self._has_found_any or study.table.is_recorded.all():
            return
        if (names := [*stored_names]) and set(names).isdisjoint(study.table.names):
            announce(
                f"The store has runs of {listed(names)}, but of none of these systems. They are "
                "simulated and added to it. To reuse a stored system, give it the name that it had."
            )

    def _say_what_is_unchecked(self) -> None:
        if self._unchecked:
            evidence = (
                f"The model's {listed([*self._changed])} changed after the stored observations "
                f"were made. {self._made_again:,} of {sum(self._unchecked.values()):,} were made "
                "again and came out the same, and the others were reused without a check."
            )
            fix = "If the change can alter the model's output, name a new store."
            names = self._names(self._unchecked)
            self._study.warn(Doubt("store-model-changed", names, evidence, fix))
        if self._cut_short:
            announce(
                f"The release that wrote this store kept only part of the parameters of "
                f"{listed(self._names(self._cut_short))}. If they have changed since, name a new "
                "store. From now on, a change is noticed."
            )


def _is_cut_short(series: Series) -> bool:
    """NumPy and pandas print dots in place of what they leave out."""
    return "..." in series.definition


def _other_crn(names: list[str], count: int, crn: bool, procedure: Procedure) -> Doubt:
    kind = type(procedure).__name__
    evidence = (
        f"The store's {count:,} observations of {listed(names)} were "
        f"made {'without' if crn else 'with'} common random numbers, and this study runs "
        f"{'with' if crn else 'without'} them. So they are not reused, and new ones are kept "
        "beside them."
    )
    fix = f"To reuse them, set crn={not crn}."
    if not crn and procedure.crn == "voids":
        fix = (
            f"{kind} needs independent runs. To reuse the stored ones, take Anytime or KN. To "
            f"share a store with {kind}, run every study with crn=False."
        )
    return Doubt("store-other-crn", names, evidence, fix)
