"""``State``: where a paused system stands, as plain data."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import simpy

from rands_simpy import _validate
from rands_simpy._errors import ArgumentError
from rands_simpy._version import __version__

FORMAT = 1
_KIND = "rands_simpy.State"


def versions() -> dict[str, str]:
    """The packages whose version can alter a seed's path."""
    return {"rands_simpy": __version__, "simpy": simpy.__version__, "numpy": np.__version__}


def _crc(content: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


@dataclass(frozen=True)
class State:
    """Where a paused system stands, as plain data.

    :meth:`rands_simpy.System.pause` returns one, and :meth:`rands_simpy.System.resume` takes it.
    Do not build one yourself.

    Attributes
    ----------
    name : str
        The name of the system that was paused.
    seed : int
        Its seed.
    count : int
        The number of observations that it had given.

    Notes
    -----
    A state also holds a description of the system's parameters, metric and design, the versions
    of this package, SimPy and NumPy, and any snapshot of a long run. It does not hold the
    model's code or the earlier observations.

    Examples
    --------
    >>> import rands_simpy as rs
    >>> system = rs.System(rs.models.inventory, {"s": 20, "S": 80}, metric="cost", seed=1)
    >>> _ = system.sample(3)
    >>> text = system.pause().to_json()
    >>> rs.State.from_json(text)
    State(name='s=20, S=80', seed=1, count=3)
    """

    name: str
    seed: int
    count: int
    _definition: dict[str, Any] = field(repr=False)
    _checksum: int = field(repr=False)  # CRC-32 of the observations so far
    _cursor: dict[str, Any] = field(repr=False)
    _versions: dict[str, str] = field(repr=False)

    def to_json(self) -> str:
        """Write the state as JSON text.

        Returns
        -------
        str
            A JSON object with a format version and a checksum, which
            :meth:`rands_simpy.State.from_json` reads.
        """
        content = {f.name.lstrip("_"): getattr(self, f.name) for f in fields(self)}
        return json.dumps({"kind": _KIND, "format": FORMAT, "crc": _crc(content), **content})

    @classmethod
    def from_json(cls, text: str | bytes) -> State:
        """Read a state from JSON text. This runs no code.

        Parameters
        ----------
        text : str or bytes
            What :meth:`rands_simpy.State.to_json` returned.

        Returns
        -------
        State
            The state, for :meth:`rands_simpy.System.resume`.

        Raises
        ------
        ArgumentError
            If the text is not a saved state, was cut off or edited, or has a format that is newer
            than this version reads.
        """
        if not isinstance(text, str | bytes):
            raise _validate.refuse("text", "be what State.to_json returned", text)
        try:
            content = json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text)
        except (ValueError, RecursionError) as error:
            raise ArgumentError(
                f"This is not a saved state, or it is cut off: {error}. "
                "Pass the whole text that State.to_json returned."
            ) from None
        if not isinstance(content, dict) or content.pop("kind", None) != _KIND:
            raise ArgumentError("This JSON is not a saved state. Pass what State.to_json returned.")
        found, crc = content.pop("format", None), content.pop("crc", None)
        if isinstance(found, int) and found > FORMAT:
            raise ArgumentError(
                f"This state has format {found}, newer than the {FORMAT} that this version of "
                "rands_simpy reads. Upgrade rands_simpy."
            )
        names = [f.name.lstrip("_") for f in fields(cls)]
        if found != FORMAT or set(content) != set(names) or crc != _crc(content):
            raise ArgumentError(
                "This state was damaged or edited after it was saved. Use an untouched copy."
            )
        return cls(*(content[name] for name in names))
