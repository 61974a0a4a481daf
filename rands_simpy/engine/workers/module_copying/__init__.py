"""Making a worker's copy of the user's modules agree with the caller's. This code guesses.

It takes a module to be the user's if its file is outside the standard library and site-packages.
It takes a setting to be plain data in such a module, or in its classes, objects and containers,
to a depth of 12 and up to 10,000 items. Absolute paths are taken to belong to one machine.

It refuses to run a worker on which one of those modules' functions has other code.

It does not copy anything else, such as a DataFrame, or a module that the worker imports only later.
The audit (``workers/audit.py``) stops a study in which that changes an observation that it repeats.
"""
