"""Observations from one long run, which can be paused and restored."""
