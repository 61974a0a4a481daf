"""The parts of ``check``: the pilot, what is read off it, and the report."""
