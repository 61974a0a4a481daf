"""The posterior of the means, and from it the probability of correct selection (PCS)."""

from __future__ import annotations

import math

import numpy as np

from rands_simpy._arrays import Floats

_RIVALS_AT_ONCE = 1000


class Moments:
    """Running counts, means and sample variances. A common offset is subtracted from means."""

    def __init__(self, first_stage: Floats) -> None:
        self._origin = first_stage[0, 0]
        # About each system's first value, so that equal values have exactly no variance.
        centred = first_stage - first_stage[:, :1]
        self.counts: Floats = np.full(len(centred), float(centred.shape[1]))
        self.means: Floats = first_stage[:, 0] - self._origin + centred.mean(axis=1)
        self.variances: Floats = centred.var(axis=1, ddof=1)

    def add(self, i: int, values: Floats) -> None:
        errors = values - self._origin - self.means[i]
        total, before = float(errors.sum()), float(self.counts[i])
        n = self.counts[i] = before + len(values)
        squares = self.variances[i] * (before - 1) + errors @ errors - total * total / n
        self.variances[i] = squares / (n - 1)
        self.means[i] += total / n

    def gaps(self) -> tuple[int, Floats]:
        """The leader, and how far each system is behind it. A tie counts as a very small gap."""
        best = int(self.means.argmax())
        least = 1e-9 * np.sqrt(self.variances.max()) or 1.0
        return best, np.maximum(self.means[best] - self.means, least)


def estimated_pcs(moments: Moments, best: int) -> float:
    """The chance that ``best`` is the best, if each mean is Student's t about its sample mean.

    That is the posterior for independent normal systems and a non-informative prior.
    """
    from scipy.special import stdtr

    dof, errors = moments.counts - 1, np.sqrt(moments.variances / moments.counts)
    # A rival with a much smaller standard error makes the integrand steep, so refine the grid.
    sharpness = errors[best] / max(errors.min(), errors[best] / 80) if errors[best] else 1.0
    t = np.sinh(np.linspace(-7, 7, 200 * math.ceil(sharpness / 8)))
    weights = np.hypot(1, t) * np.exp(-(dof[best] + 1) / 2 * np.log1p(t * t / dof[best]))
    weights /= weights.sum()
    rivals = np.delete(np.arange(len(dof)), best)
    if not errors[best]:  # systems that are constant and equal are all the best
        rivals = rivals[(errors[rivals] > 0) | (moments.means[rivals] != moments.means[best])]
    for start in range(0, len(rivals), _RIVALS_AT_ONCE):
        j = rivals[start : start + _RIVALS_AT_ONCE, None]
        leads = moments.means[best] - moments.means[j] + errors[best] * t
        with np.errstate(divide="ignore"):
            weights *= stdtr(dof[j], leads / errors[j]).prod(axis=0)
    return min(float(weights.sum()), 1.0)
