"""``--scheduler``: a connection to a Dask cluster that is already running."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from rands_simpy._errors import ArgumentError
from rands_simpy._validate import refuse

_TIMEOUT_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[Any]:
    example = "The scheduler prints it when it starts, as in tcp://127.0.0.1:8786."
    if not address.strip():
        raise refuse("--scheduler", "be an address", address, example)
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise ArgumentError(
            '--scheduler needs Dask. Install it with: pip install "rands-simpy[dask]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArgumentError(
            f'No Dask scheduler answers at "{address}" ({error}). Check the address. {example}'
        ) from None
    try:
        yield client
    finally:
        client.close()
