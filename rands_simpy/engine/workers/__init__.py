"""Simulating in other processes, with the same observations as in this one.

Terms
-----
caller
    The process that runs the study. It screens the observations and hands out the work.
lane
    A place for one worker. A *pool* (``backends/``) has several. When a worker dies, its lane is
    closed and a new one is opened.
job
    The function that a worker calls for each task: a ``Simulator`` for ``select`` and ``estimate``
    (``runner.py``), or a function of one item for ``evaluate`` and ``check`` (``parallel_map.py``).
parcel
    The job, with the caller's settings, environment variables and warning filters. A worker gets
    it at the start, and again if it reports that it lacks something.
piece
    A range of consecutive observations of one system. A *task* is a list of pieces.
roster
    Which systems go in the parcel. The first 1,000 do, and so does a long run, a system with code
    that no earlier one has, or one with over 2 kB of its own. Any other goes with its pieces, so a
    worker's memory does not grow with the number of systems.
audit
    The caller simulates a few of the workers' observations again, and stops if they differ.

Long runs
---------
A long run stays in one worker's memory (``scheduling/placement.py``). It moves to another only as a
saved ``State``, and only if its model has ``sim.on_save``. A plain executor cannot address a
worker, so there the run is paused after each piece, and then restored or replayed.

Costs
-----
Each worker counts a switch when its system differs from its previous one, or when a run is moved or
restored. ``samples`` counts all that came back, used or not, but not what was lost with a worker or
abandoned at the end. The seconds are the workers' own, without starting them or sending tasks.

Endings
-------
The processes that a study starts are ended with it, while a plain executor finishes the tasks that
it has begun. If the caller is killed, local workers end within a second unless they are stuck in
compiled code, and processes on Dask workers end after an idle hour. Two small processes of loky and
multiprocessing, which track semaphores, stay until Python exits. If several systems fail, timing
decides which error is reported.
"""

from rands_simpy.engine.workers.arguments import check_workers
from rands_simpy.engine.workers.module_copying import modules
from rands_simpy.engine.workers.parallel_map import parallel_map
from rands_simpy.engine.workers.runner import parallel_runner

__all__ = ["check_workers", "modules", "parallel_map", "parallel_runner"]
