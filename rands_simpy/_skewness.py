"""Sample skewness, apart from ``analysis`` so that ``select`` need not load all of that."""

import math

from rands_simpy._arrays import Floats


def skewness(values: Floats) -> float:
    """The values must not all be equal."""
    centred = values - values.sum() / len(values)
    centred /= abs(centred).max()
    squares = centred * centred
    return float(squares @ centred / squares.sum() ** 1.5 * math.sqrt(len(values)))
