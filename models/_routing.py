"""Where a queueing network's customers go next."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ._checks import ParameterError, is_list, number, require

_ROUNDING = 1e-9


def chooser(chances: Sequence[float], rng: np.random.Generator) -> Callable[[], int]:
    """Gives station i with probability ``chances[i]``, and else ``len(chances)``: the exit."""
    edges = [1.0 if edge > 1 - _ROUNDING else edge for edge in accumulate(chances)]
    return lambda: bisect_right(edges, rng.random())


def checked_chances(name: str, given: Any, stations: int, complete: bool) -> list[float]:
    fits = is_list(given) and len(given) == stations
    require(fits, name, f"be a list of {stations} probabilities: one for each station", given)
    chances = [number(f"each probability in {name}", chance, 0, 1) for chance in given]
    if complete:
        require(abs(sum(chances) - 1) < _ROUNDING, name, "add up to 1", given)
    require(sum(chances) < 1 + _ROUNDING, name, "add up to 1 or less", given)
    return chances


def checked_routing(routing: Any, stations: int, closed: bool) -> list[list[float]]:
    """The routing matrix: by default a series, or a ring if the network is closed."""
    places = range(stations)
    if routing is None:
        following = [*places[1:], 0 if closed else None]
        return [[float(j == following[i]) for j in places] for i in places]
    fits = is_list(routing) and len(routing) == stations
    require(fits, "routing", f"have {stations} rows: one for each station", routing)
    where = "a closed network's routing" if closed else "routing"
    rows = [
        checked_chances(f"row {i + 1} of {where}", routing[i], stations, closed) for i in places
    ]
    finishing = [i for i in places if (rows[i][0] if closed else sum(rows[i]) < 1 - _ROUNDING)]
    for j in finishing:  # the list grows, until it holds every station that leads to one in it
        finishing += [i for i in places if rows[i][j] and i not in finishing]
    for i in places:
        if i not in finishing:
            end = (
                "get back to station 1" if closed else "leave; for a closed network, set customers"
            )
            raise ParameterError(f"With this routing, customers at station {i + 1} never {end}.")
    return rows
