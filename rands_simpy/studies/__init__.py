"""Tools around a selection: checking a model, comparing procedures, and choosing one."""
