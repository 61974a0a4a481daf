"""When values count as never having varied, although rounding has changed their last digits."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rands_simpy._arrays import Floats

NO_VARIATION = 1e-14  # as a share of the values' size


def constant_rows(rows: Floats) -> NDArray[np.bool_]:
    """For each row, whether its values differ by no more than rounding."""
    constant: NDArray[np.bool_] = np.ptp(rows, axis=1) <= NO_VARIATION * abs(rows[:, 0])
    return constant


def is_constant(values: Floats) -> bool:
    return bool(constant_rows(values[None])[0])
