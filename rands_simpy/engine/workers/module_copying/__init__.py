"""Making a worker's copy of the user's modules agree with the caller's. This code guesses.

It takes a module to be the user's if its file is outside the standard library and site-packages.
It follows that module's variables into the user's classes, objects, functions and containers, and
copies the plain data there. Anything else is compared by digest, and copied if it differs. A
function whose code differs and cannot be copied is refused. Locks, open files, connections and
random number generators are left as the worker's own import made them.

It guesses which paths belong to one machine or process (``paths.py``), and which environment
variables the model reads (``environment.py``).

A difference that remains may be harmless, as with a connection or a progress bar. So it makes the
audit (``workers/audit.py``) look further, and is named if an observation then differs.
"""
