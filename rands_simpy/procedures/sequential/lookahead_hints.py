"""What the sequential procedures tell look-ahead. None of it is in the papers.

It affects how far systems are simulated ahead, and so the cost, but never a decision.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from statistics import NormalDist

import numpy as np

from rands_simpy._arrays import Floats, Ints
from rands_simpy.procedures._indifference_zone import whole_counts
from rands_simpy.procedures._protocol import Sampler
from rands_simpy.procedures._scenarios import RIVALS, UNSEEN_RIVALS, stratified_normals
from rands_simpy.procedures.sequential.continuation_region import AllPairsRegion
from rands_simpy.procedures.sequential.screening import Race


def before_first_stage(sampler: Sampler, n0: int, factor: float, slope: float) -> RaceForecast:
    """Forecast each system's final count, for heights of ``factor`` times S^2_ij."""
    forecast = RaceForecast(sampler, n0, factor, slope)
    sampler.expect(forecast)
    return forecast


def before_last_race(sampler: Sampler, estimate: Callable[[], Ints] | None = None) -> None:
    """Say that the procedure ends with a race of all the systems, if the sampler can use that."""
    if hasattr(sampler, "expect_rounds_in_step"):
        sampler.expect_rounds_in_step(estimate)


def after_first_screening(
    sampler: Sampler, race: Race, region: AllPairsRegion, forecast: RaceForecast | None
) -> None:
    """Give the forecast the real survivors and heights, and say where sampling must end."""
    if forecast is not None:
        forecast.survivors, forecast.heights = (lambda: race.survivors), region.height
    before_last_race(sampler)
    sampler.expect(forecast, at_most=lambda: most_needed(sampler, race, region))


def most_needed(sampler: Sampler, race: Race, region: AllPairsRegion) -> Ints:
    """For each system, a count that ``race`` will not pass. The race must be of all the systems."""
    counts, survivors = sampler.counts.copy(), race.survivors
    counts[survivors] += np.maximum(whole_counts(region.closing(survivors)) + 1 - race.r, 0)
    return counts


def only_for(sampler: Sampler, survivors: Ints | list[int], limits: Ints | int) -> Ints:
    """For each system, a count that it will not pass, if only ``survivors`` are sampled further."""
    counts = sampler.counts.copy()
    counts[survivors] = limits
    return counts


def before_mss_first_stage(sampler: Sampler, n0: int, factor: float, slope: float) -> None:
    """Forecast as for KN, except that the leader is sampled until its triangles have closed."""
    as_in_kn = RaceForecast(sampler, n0, factor, slope)
    best_mean, seen = -np.inf, set()

    def forecast(i: int, simulated: Sequence[Floats]) -> Floats:
        nonlocal best_mean
        counts, first = as_in_kn(i, simulated), simulated[i][:n0]
        best_mean = max(best_mean, first.mean())
        seen.add(i)
        if first.mean() == best_mean and not sampler.crn:
            # The best of the systems seen is the best of all in a share len(seen) / k of scenarios.
            leads = len(counts) * len(seen) // sampler.k
            counts[:leads] = np.linspace(2, 4.5, leads) * first.var(ddof=1) * factor / slope
        return counts

    sampler.expect(forecast)


def before_mss_leader(sampler: Sampler, limits: Ints) -> None:
    """The leader's count is known, so nothing is simulated beyond it."""
    sampler.expect(certain=True, at_most=lambda: limits)


def before_mss_challenger(sampler: Sampler, limits: Ints, left: list[int]) -> None:
    """A challenger is sampled in one visit, so simulating ahead would save no switch."""
    sampler.expect(lambda i, simulated: [0], at_most=lambda: only_for(sampler, left, limits[left]))


@cache
def _normals() -> Floats:
    """Fixed, stratified normal draws: a row for each use, a column for each scenario."""
    return stratified_normals(np.random.default_rng(0), 3 + RIVALS + 2 * UNSEEN_RIVALS)


class RaceForecast:
    """A ``Forecast`` for heights of ``factor`` times the variance of paired differences.

    Each scenario draws the systems' true means from what has been simulated, extends each pair's
    difference in a straight line, and finds when the system is beaten or has beaten the rest.

    Once the first stage is in, the procedure may set ``heights`` and ``survivors``.
    ``variance`` estimates a series' variance parameter, if that is not its sample variance.
    """

    def __init__(
        self,
        sampler: Sampler,
        n0: int,
        factor: float,
        slope: float,
        variance: Callable[[Floats], float] | None = None,
    ) -> None:
        self._crn = sampler.crn
        self._n0 = n0
        self._factor = factor
        self._slope = slope
        self._variance = variance or _sample_variance
        self._means = np.full(sampler.k, -np.inf)
        self._lengths = np.zeros(sampler.k, dtype=np.int64)
        self.survivors: Callable[[], Ints] = lambda: np.arange(sampler.k)
        self.heights: Callable[[Ints, Ints], Floats] | None = None

    def __call__(self, i: int, simulated: Sequence[Floats]) -> Floats:
        own = self._refresh(i, simulated)
        others = self.survivors()
        others = others[others != i]
        if self.heights is not None or len(others) <= RIVALS:  # workers fill several at once
            for j in others[self._lengths[others] < self._n0].tolist():
                self._refresh(j, simulated)
        seen = others[self._lengths[others] >= self._n0]
        rivals = seen[np.argsort(-self._means[seen], kind="stable")[:RIVALS]]
        exits, losses = [], []
        variance = 2 * self._variance(own)
        if len(rivals):
            pairs = np.array([self._pair(i, own, j, simulated) for j in rivals.tolist()]).T
            exit_count, lost = self._against_seen(*pairs[:, :, None])
            exits.append(exit_count)
            losses.append(lost)
            variance = float(pairs[0].mean()) / self._factor
        elif self._crn:
            variance /= 2  # a guess at what common random numbers save
        if len(seen) < len(others):
            exit_count, lost = self._against_unseen(i, seen, len(others) - len(seen), variance)
            exits.append(exit_count)
            losses.append(lost)
        if not exits:
            return np.zeros(1)
        exit_count, lost = np.concatenate(exits), np.concatenate(losses)
        beaten = np.where(lost, exit_count, np.inf).min(axis=0)
        counts: Floats = np.where(np.isfinite(beaten), beaten, exit_count.max(axis=0))
        return counts

    def _refresh(self, i: int, simulated: Sequence[Floats]) -> Floats:
        values: Floats = simulated[i]
        if len(values) != self._lengths[i]:
            self._means[i], self._lengths[i] = values.sum() / len(values), len(values)
        return values

    def _pair(self, i: int, own: Floats, j: int, simulated: Sequence[Floats]) -> tuple[float, ...]:
        """What is known of the path of i's sum minus j's, as ``_against_seen`` takes it.

        That is the triangle's height; the last known count and the lead there; the drift in each
        round; half the variance of a difference; and the sample sizes behind the two means.
        """
        theirs, n0 = self._refresh(j, simulated), self._n0
        known = min(len(own), len(theirs))
        steps = own[:known] - theirs[:known]
        if self.heights is None:
            height = self._factor * self._variance(steps[:n0])
        else:
            height = float(self.heights(np.array(i), np.array(j)))
        path = steps.cumsum()[n0 - 1 :]
        outside = np.abs(path) >= height - self._slope * np.arange(n0, known + 1)
        last = int(outside.argmax())
        last = last if outside[last] else known - n0
        variance = self._variance(steps) if self._variance is _sample_variance else None
        spread = (height / self._factor if variance is None else variance) / 2
        if self._crn:
            drift, lengths = path[-1] / known, (known, known)
        else:
            drift, lengths = self._means[i] - self._means[j], (len(own), len(theirs))
        return height, n0 + last, path[last], drift, spread, *lengths

    def _against_seen(
        self,
        height: Floats,
        known: Floats,
        lead: Floats,
        drift: Floats,
        spread: Floats,
        own_length: Floats,
        their_length: Floats,
    ) -> tuple[Floats, Floats]:
        """For each rival and scenario, the count at which the pair ends, and whether i loses."""
        z, room = _normals(), height - self._slope * known
        # The noise in the remaining rounds is treated as extra variance in the drift.
        rest = np.maximum((room - np.abs(lead)) / (self._slope + np.abs(drift)), 1)
        drift = drift + np.sqrt(spread * (1 / own_length + 1 / rest)) * z[0]
        drift -= np.sqrt(spread * (1 / their_length + 1 / rest)) * z[3 : 3 + len(height)]
        more, lost = self._exit(room, lead, drift)
        decided = np.abs(lead) >= room
        return known + np.where(decided, 0, more), np.where(decided, lead < 0, lost)

    def _against_unseen(
        self, i: int, seen: Ints, unseen: int, variance: float
    ) -> tuple[Floats, Floats]:
        """Systems not yet simulated are taken to be like those that have been."""
        z, rivals = _normals(), min(unseen, UNSEEN_RIVALS)
        means = self._means[np.append(seen, i)]
        noise = variance / 2 * float(np.mean(1 / self._lengths[np.append(seen, i)]))
        # With few systems seen, the spread of the true means is a guess, scaled by delta.
        guess = 3 * self._slope * np.exp(z[1])
        weight = len(seen) / (len(seen) + 0.5)
        scatter = max(float(means.var(ddof=1)) - noise, 0) if len(seen) else 0
        scale = np.sqrt(weight * scatter + (1 - weight) * guess**2 + self._slope**2)
        first = 3 + RIVALS
        best_of = NormalDist().inv_cdf(1 - rivals / (2 * unseen))  # the strongest of many
        theirs = means.mean() + scale * (z[first : first + rivals] + best_of)
        drift = self._means[i] + np.sqrt(variance / 2 / self._lengths[i]) * z[0] - theirs
        first += UNSEEN_RIVALS
        height_error = np.sqrt(2 / (self._n0 - 1)) if self._variance is _sample_variance else 0.2
        height = (
            self._factor * variance * np.exp(min(height_error, 1) * 0.8 * z[first : first + rivals])
        )
        return self._exit(height, np.zeros(1), drift)

    def _exit(self, room: Floats, lead: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The rounds until a straight path meets a side, and whether it is the losing side."""
        to_lose = (room + lead) / np.maximum(self._slope - drift, 1e-9 * self._slope)
        to_win = (room - lead) / np.maximum(self._slope + drift, 1e-9 * self._slope)
        return np.minimum(to_lose, to_win), (to_lose < to_win).astype(np.float64)


def _sample_variance(values: Floats) -> float:
    centred = values - values.sum() / len(values)
    return float(centred @ centred) / (len(values) - 1)
