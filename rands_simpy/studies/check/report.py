"""What ``check`` returns."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass

from rands_simpy._display import Displayed, Table, duration, figure
from rands_simpy._public import publish
from rands_simpy.engine.results.json_export import json_data

_MOST_ROWS = 20


@dataclass(frozen=True)
class Finding:
    """Something that ``check`` saw. A ``fault`` puts an answer in doubt; the rest is advice."""

    kind: str
    systems: tuple[str, ...]
    evidence: str
    fix: str
    fault: bool = True


@dataclass(frozen=True)
class Effort:
    """What Anytime is likely to need for one ``delta``; and if the systems are in truth tied."""

    delta: float
    samples: int
    seconds: float
    samples_if_tied: int
    seconds_if_tied: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Check(Displayed):
    """The findings, faults first, and the pilot's figures in the order of the systems."""

    ok: bool
    """Whether no finding is a fault. A short pilot can find faults, but not rule them out."""
    findings: tuple[Finding, ...]
    names: tuple[str, ...]
    counts: tuple[int, ...]
    means: tuple[float, ...]
    sds: tuple[float, ...]
    sample_seconds: tuple[float, ...]
    crn_saving: float | None
    """The share of the variance of differences that common random numbers take away."""
    effort: Effort | None
    """For the ``delta`` that was given."""
    affordable: Effort | None
    """For the smallest delta that fits in ``seconds`` even if the systems are tied."""
    no_forecast: str | None
    """Why ``effort`` or ``affordable`` is missing."""
    seconds: float
    seed: int
    examined: str | None = None
    """The constraint's metric that was examined, if the objective is a fixed price."""
    crn_saving_interval: tuple[float, float] | None = None
    """A 95% confidence interval for ``crn_saving``."""

    def to_json(self) -> str:
        """The fields as a JSON object, with ``null`` for a missing number."""
        return json.dumps(json_data(self))

    def __repr__(self) -> str:
        return f"<Check: ok={self.ok}, findings={[finding.kind for finding in self.findings]}>"

    def _parts(self) -> Sequence[str | Table]:
        faults = sum(finding.fault for finding in self.findings)
        parts: list[str | Table] = [
            f"{faults or 'No'} fault{'' if faults == 1 else 's'} found in a pilot of "
            f"{sum(self.counts):,} observations (seed {self.seed})."
        ]
        for finding in self.findings:
            label = "Fault" if finding.fault else "Advice"
            parts.append(f"{label} ({finding.kind}). {finding.evidence} Fix: {finding.fix}")
        columns = self.names, self.counts, self.means, self.sds, self.sample_seconds
        rows = [
            (name, f"{count:,}", figure(mean), figure(sd), duration(each) if each > 0 else "-")
            for name, count, mean, sd, each in zip(*columns, strict=True)
        ]
        if self.examined is not None:
            parts.append(f'The objective is fixed, so the pilot examined "{self.examined}".')
        parts.append(Table(("system", "n", "mean", "sd", "time each"), rows[:_MOST_ROWS]))
        if len(rows) > _MOST_ROWS:
            parts.append(f"{len(rows) - _MOST_ROWS:,} more systems are not shown.")
        if self.crn_saving is not None and self.crn_saving_interval is not None:
            low, high = map(_percent, self.crn_saving_interval)
            parts.append(
                f"Common random numbers save {_percent(self.crn_saving)} of the variance of "
                f"differences (95% confidence interval: {low} to {high})."
            )
        return [*parts, *self._efforts(), *filter(None, [self.no_forecast])]

    def _efforts(self) -> list[str | Table]:
        efforts = {"as given": self.effort, f"fits {duration(self.seconds)}": self.affordable}
        rows = [
            (
                label,
                "any" if self.examined else f"{effort.delta:.3g}",
                f"{effort.samples:,}",
                duration(effort.seconds),
                f"{effort.samples_if_tied:,}",
                duration(effort.seconds_if_tied),
            )
            for label, effort in efforts.items()
            if effort is not None
        ]
        if not rows:
            return []
        return [
            "Roughly how much simulation Anytime would need, on one core:",
            Table(("", "delta", "samples", "time", "samples if tied", "time if tied"), rows),
        ]


def _percent(share: float) -> str:
    """Nothing less than the whole is rounded up to 100%."""
    return f"{round(100 * (share if share >= 1 else min(share, 0.99)))}%"


publish("rands_simpy", [Check])
