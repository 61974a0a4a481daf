"""``check``: a pilot of each system, the findings that are read off it, and the report."""
