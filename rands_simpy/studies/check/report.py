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
    """The faults that a pilot found in a model, and a forecast of what a selection will cost.

    :func:`rands_simpy.check` returns it. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    ok : bool
        Whether no finding is a fault. A short pilot can find faults, but cannot rule them out.
    findings : tuple
        What the pilot saw, with the faults first. Each has its ``kind`` (see Notes), the names of
        the ``systems`` concerned, the ``evidence`` and the ``fix``. Its ``fault`` is true if it
        puts an answer in doubt, and false if it is only advice.
    names : tuple of str
        The systems, in the order in which they were given. The next four fields follow that order.
    counts : tuple of int
        How many observations the pilot took.
    means : tuple of float
        The means of those observations.
    sds : tuple of float
        Their standard deviations.
    sample_seconds : tuple of float
        The time that one observation took. It is NaN for recorded output.
    crn_saving : float or None
        The share of the variance of differences that common random numbers remove.
    crn_saving_interval : tuple of float or None
        A 95% jackknife confidence interval for ``crn_saving``.
    effort : object or None
        What :class:`rands_simpy.Anytime` is likely to need for the ``delta`` that was given. It has
        ``delta``, ``samples`` and ``seconds``. A pilot cannot tell a small gap from none, so it
        also has ``samples_if_tied`` and ``seconds_if_tied``, for equal true means. Under
        constraints, those two also put each limited mean as near its limit as the pilot allows.
    affordable : object or None
        The same, for the smallest ``delta`` that fits in ``seconds`` even if the systems are tied.
    no_forecast : str or None
        Why ``effort`` or ``affordable`` could not be worked out.
    examined : str or None
        The constraint's metric that stands in for the objective, if that is a fixed price. The
        means and standard deviations are then of this metric.
    seconds : float
        The time that was allowed for the selection.
    seed : int
        The seed of the pilot.

    Notes
    -----
    These kinds of finding are about random numbers and repeatability:

    ``not-repeatable``
        One seed gives other output when it is run again.
    ``hash-order``
        The output differs in a process with another hash seed, as when a model loops over a set.
    ``state-leak``
        The output depends on what ran before, or on another system that starts in the middle of a
        steady-state run. It is only advice if the run notices this and is rebuilt.
    ``snapshot``
        A steady-state run that is paused and restored differs from one that is left alone. It is
        only advice if the run cannot be saved, or is replayed instead.
    ``fixed-seed``
        A line gives a generator the same seed in every run, and the output depends on it.
    ``shared-seed``
        Two generators get the same seed in one run, so they give the same numbers.
    ``crn`` (advice)
        With one seed, the systems' outputs are almost uncorrelated.
    ``unpaired-generators`` (advice)
        A generator that two scenario objects hold under one name gets other numbers in each.
    ``one-seed`` (advice)
        Two generators in a scenario object were given the same seed.
    ``not-portable`` (advice)
        The systems cannot be sent to another process, so workers will fail.

    These are about the output:

    ``all-equal``
        A system's observations never vary.
    ``idle-parameter``
        Systems that differ in a parameter give the same observations.
    ``correlated``
        Consecutive observations have a correlation above 0.2.
    ``skew``
        The skewness is above ``3 * sqrt(max(n0, 10) / 10)``.
    ``scale``
        The observations pass 1e100 in size, or all lie within 1e-100 of zero.
    ``few-values`` (advice)
        A percentile is taken of too few values in each run.

    These are about the course of a run:

    ``trend``
        The output still rises or falls after the warm-up. For replications with no warm-up, it is
        only advice.
    ``growth``
        A level, or a watched queue, keeps growing in a steady-state run.
    ``level-unsettled``
        A level still rises or falls at the end of the pilot for ``warmup="auto"``.
    ``cycle``
        A steady-state run follows a cycle that is longer than an observation.
    ``stalled``
        A run had no event left while the model's own process was waiting.
    ``no-observations``
        A run recorded nothing after the warm-up.
    ``error-at-until``
        The model raised an error at the very end of a run, and may have been about to return its
        metric.
    ``error``
        The model raised an error.
    """

    ok: bool
    findings: tuple[Finding, ...]
    names: tuple[str, ...]
    counts: tuple[int, ...]
    means: tuple[float, ...]
    sds: tuple[float, ...]
    sample_seconds: tuple[float, ...]
    crn_saving: float | None
    effort: Effort | None
    affordable: Effort | None
    no_forecast: str | None
    seconds: float
    seed: int
    examined: str | None = None
    crn_saving_interval: tuple[float, float] | None = None
    _has_limits: bool = False

    def to_json(self) -> str:
        """Return the fields as JSON.

        Returns
        -------
        str
            A JSON object with a key for each field, and ``null`` for a missing number.
        """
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
            parts.append(f'The objective is fixed, so the table shows "{self.examined}".')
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
        parts: list[str | Table] = [
            "Roughly how much simulation Anytime would need, on one core:",
            Table(("", "delta", "samples", "time", "samples if tied", "time if tied"), rows),
        ]
        if self._has_limits:
            parts.append(
                '"If tied" also puts each limited mean on its limit, or as near as the pilot '
                "allows. Such a mean takes longest to judge."
            )
        return parts


def _percent(share: float) -> str:
    """Nothing less than the whole is rounded up to 100%."""
    return f"{round(100 * (share if share >= 1 else min(share, 0.99)))}%"


publish("rands_simpy", [Check])
