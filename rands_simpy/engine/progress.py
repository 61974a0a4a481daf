"""One line on a terminal for the whole study: survivors, samples and the rate."""

from __future__ import annotations

import sys
from time import perf_counter
from typing import TYPE_CHECKING

from rands_simpy._display import duration
from rands_simpy.engine.study import Study

if TYPE_CHECKING:
    from rich.live import Live

_PERIOD = 0.2


def wanted(progress: bool | None) -> bool:
    if progress is None:
        return bool(sys.stderr and sys.stderr.isatty())
    return progress


class Progress:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._began = perf_counter()
        self._due = self._began + _PERIOD  # a quick study shows nothing
        self._live: Live | None = None

    def update(self, _: int) -> None:
        now = perf_counter()
        if now < self._due:
            return
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        self._due = now + _PERIOD
        study, elapsed = self._study, now - self._began
        ledger = study.ledger
        line = (
            f"{study.alive.sum():,} of {len(study.alive):,} systems left | "
            f"{ledger.samples:,} samples | {ledger.switches:,} switches | "
            f"{(ledger.samples - ledger.reused) / elapsed:,.1f} samples/s | {duration(elapsed)}"
        )
        if self._live is None:
            self._live = Live(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._live.start()
        if self._live.console.is_terminal or self._live.console.is_jupyter:
            self._live.update(Text(line, no_wrap=True, overflow="crop"), refresh=True)
        else:  # asked for in a log: a plain line now and then
            print(line, file=sys.stderr, flush=True)
            self._due = now + 10

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()
