"""Runs a procedure on systems: look-ahead, costs, residency, workers and stores."""
