"""A quick test for a steady trend, apart from ``analysis`` so that it loads quickly."""

import numpy as np

from rands_simpy._arrays import Floats


def drifts(values: Floats) -> bool:
    """Whether the means of the ten tenths of ``values`` lie close to a sloping line."""
    batches = values[: len(values) // 10 * 10].reshape(10, -1).mean(axis=1)
    return bool(np.ptp(batches) and abs(np.corrcoef(batches, np.arange(10))[0, 1]) > 0.95)
