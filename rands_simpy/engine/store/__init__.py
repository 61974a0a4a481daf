"""The store: an SQLite file that keeps a study's runs, and gives them to later studies.

A *series* is all the observations of one system under one seed. It has a row for each observation
and a column for each metric. ``journal.py`` ties a study to the file. When the study starts,
``catalogue.py`` finds each system's series, ``reuse.py`` says how many rows have the columns that
the study needs (``question.py``), and ``agreement.py`` simulates some of those again to see that
the model has not changed. ``writers.py`` then saves what is new. ``reading.py`` shows what a store
holds without running the model.

Format 2
--------
Later releases will go on opening this format. The file's ``application_id`` is the four bytes
``RanS``, and its ``user_version`` is the format. It holds no pickle, and opening it runs no code.
Every row has a CRC-32 checksum in ``crc``. A file that is not a store, is damaged or has a newer
format is refused, and left as it is. There are three tables.

``study``
    A ``key`` and its ``value``, as JSON. The keys are ``seed``, ``versions``, ``models`` (their
    digests), and the last study's ``settings``, ``series``, ``eliminated``, ``doubts`` and
    ``result``. The result summarises a parameter that has over 256 values.
``series``
    A row for each system and seed: ``id``, ``name``, ``seed`` and ``count``; and as JSON,
    ``definition`` (model, parameters and design), ``ledger`` (its columns, its model, its costs
    and what "auto" chose) and a long run's saved ``state``.
``blocks``
    A row for each stretch of a series: ``id``, ``series``, ``start``, ``count``, ``columns`` and
    ``data``. Where two blocks cover the same values, the one with the later ``id`` holds.

A block's ``columns`` is two lists of positions among the series' columns: those whose values it
holds, and those whose running means it holds, as a long run has. ``data`` gives these columns one
after another, in the user's own sign, with NaN where a run reported nothing. It begins with a zlib
stream that has a bit for each value, which is set if the value differs from the one before. The
values whose bit is set follow, as little-endian float64.

A saved ``State`` is a JSON object with a format version of its own, which is 1. It holds the
system's name, seed, definition and count, package versions, any snapshot, and a checksum.

Migration from format 1
-----------------------
``rands-simpy show`` reads such a store without changing it. The first study that resumes from it
migrates it, all or nothing, and earlier releases then cannot open it.

- The migration needs the file to itself, so no other program may be reading it.
- Format 1 described parameters by their ``repr``. That first study cannot notice a change in what
  ``repr`` leaves out, such as a private attribute or the middle of a DataFrame. For the latter it
  warns.
- A default name is now spelled differently if it holds a pandas object, or an object that prints
  a set of text, a NumPy scalar or an array of over 1,000 values. A store keeps such a system's
  runs and seed. Without a store and without common random numbers, its seed follows the new name.
- The oldest stores have only running means of a long run's other metrics, which are NaN in single
  observations. If a procedure asks for those, the run is replayed once from its seed.

How a system is recognised
--------------------------
By its name, model, design and parameters. With common random numbers, it is also found under a new
name. Parameters are compared by content: every cell of an array or DataFrame, and every attribute
of an object, private ones too. Numbers count by value, whatever their type, and sets and dicts
without their order. A function counts by its code and the variables that it encloses, so under
another version of Python it counts as changed. A path counts as its text, and a random number
generator by its kind. A default name is the same in every process, and gives a DataFrame by its
shape and a digest.

When rows serve another metric
------------------------------
A metric function is worked out from stored rows only if it looks up numbers by name, and names
nothing but modules, functions and constants in capitals. Any other variable might be one that the
model changes. Rows are not used for another metric if that metric would have made them differently:
with ``warmup="auto"``, in a batch in which some runs lack the metric, where the model returns while
events are left, or in a long run, whose compared metric decides where its observations end.

How an edited model is noticed
------------------------------
A study simulates again the start of each long run, or each system's most unusual, last and first
replications: about 20 if values recur, and only one for a slow model. It allows a relative 1e-9 for
rounding, and uses the study's workers if the model cannot run in the caller. It starts with 1,000
systems that are spread evenly over the list. After 30 seconds it checks only one system of each
model, and any that failed, has a new name or is asked for another metric.

The store also keeps digests of the model's code, and of the globals, class attributes and bound
arguments that it reads (``model_digests.py``). If one has changed, every stored observation is
simulated again, for up to 10 seconds in all. The files that a model reads have no digest.

When work is saved
------------------
About every half second, for the systems that have gained observations. Another program may read the
file meanwhile. If one locks it for writing, the study goes on and saves when it can. Quick
replications come in groups of about 0.2 seconds, so one that hangs holds back its group. Finished
work also waits while compiled code holds Python's global interpreter lock, while a long run is
suddenly far slower than before, while an earlier replication of the same system is under way on
another worker, and while the caller repeats a worker's first replication. A snapshot from a worker
may be a block or two behind, and that stretch is replayed on resuming.

With over 50,000 eliminated systems, their list is saved less often than the observations, so
``show`` may count too many in contention while the study runs, or after a kill.
"""
