"""The SQLite file that keeps a study's runs, and gives them to later studies.

``journal`` ties a study to it. To load, ``catalogue`` finds each system's ``series``, ``reuse``
says which rows answer today's ``question``, and ``agreement`` simulates those again that
``spot_checks`` chooses. ``writers`` then saves what is new.
"""
