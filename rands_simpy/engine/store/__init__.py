"""A study kept in one SQLite file, from which the same call carries on."""
