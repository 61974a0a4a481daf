"""A top-level script as a system. This code guesses, since it rewrites the script's syntax tree.

It takes a constant to be a name that is assigned at the top level of the script or of a module
beside it, in a class, in an ``__init__``, in a dict, or as a keyword of a call. It takes a reading
of the clock to be a seed if it is passed to a seeding call or given a seed's name.

It fails with an error that names the parameter when the script never assigns it, never reaches the
assignment, or sets it to something else before the simulation starts.

It cannot see a function's local variables, or names that are set through ``exec``, ``globals()`` or
``setattr``. A class default that the constructor's caller overrides is replaced to no effect;
``rs.check`` finds that as a parameter that changes nothing.
"""
