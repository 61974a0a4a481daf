"""The limit on open files, which is only 256 on macOS. Each local worker takes several."""

from __future__ import annotations

import os
import sys
from contextlib import suppress

from rands_simpy._errors import RandsError
from rands_simpy.engine.study import announce

_EACH = 3  # the two ends of pipes that the caller holds for one worker, and one to spare
_SPARE = 20  # for starting a worker, for a store, and for the models that the caller runs


def workers_that_fit(wanted: int) -> int:
    """Raise this process's limit if it is too low. If it may not be raised, use fewer workers."""
    if sys.platform == "win32":  # it does not count pipes as files
        return wanted
    import resource

    limit, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    taken = _open_now() + _SPARE
    needed = taken + _EACH * wanted
    if limit == resource.RLIM_INFINITY or needed <= limit:
        return wanted
    with suppress(OSError, ValueError):
        raised = 2 * needed if ceiling == resource.RLIM_INFINITY else min(2 * needed, ceiling)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, ceiling))
        limit = raised
    fitting = min((limit - taken) // _EACH, wanted)
    problem = f"This process may open {limit:,} files, and workers={wanted} needs {needed:,}."
    fix = f"Raise the limit before you start Python, as with ulimit -n {2 * needed}"
    if fitting < 1:
        raise RandsError(f"{problem} {fix}, or run with workers=1.")
    if fitting < wanted:
        announce(f"{problem} The study uses {fitting} of them, for the same answer. {fix}.")
    return fitting


def _open_now() -> int:
    try:
        return len(os.listdir("/dev/fd"))
    except OSError:
        return _SPARE
