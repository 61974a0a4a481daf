"""``Estimates``: its intervals and Pareto set, and how it is worded and exported."""
