"""Finding where a model seeds its generators. This code guesses, mostly from names.

``arguments`` takes a function's argument for a seed by its name (``seed``, ``rng``,
``run_number``), or because the function's source passes it to a seeding call. If a name could as
well be an ordinary parameter, it refuses and asks for ``seed_arg``. ``syntax`` knows the usual
seeding calls. ``patched_seeding`` stands in for those of ``random`` and ``numpy.random`` while a
script runs or ``rs.check`` watches.

It cannot see a seed with an unusual name and a default, a generator of another library, or a
seeding function that was imported by name before it was patched. Then the replications come out
equal, which ``select`` reports, or do not repeat, which ``rs.check`` reports.
"""
