"""Replications that never end: the timeout, and the notice of a long silence.

Each of these gets the whole timeout: a replication, also inside a batch or a pilot; a long run's
warm-up, each of its observations, and saving its state (the run is replayed if that times out); a
piece that a ``from_series`` generator yields; and each value of a ``from_sampler`` call.

What can be ended depends on where the model runs.

- A loop in Python is interrupted anywhere. ``except Exception`` does not catch the interruption.
  If the model catches it all the same, it is raised again, and the replication is discarded.
- A sleep or a wait is interrupted in the main thread on Linux and macOS. In another thread, or on
  Windows, it is named at once and ended when it returns.
- Compiled code cannot be interrupted. With ``workers=N`` or Dask its process is ended, about two
  seconds after the timeout. With another executor on this machine the study stops, but the worker
  stays busy. In one process the study waits for it, and cannot even name it while it holds Python's
  global interpreter lock.

``evaluate`` stops whenever a worker's process has to be ended. The checks that repeat observations
run in the caller, so they are ended as in one process even if the study has workers.
"""
