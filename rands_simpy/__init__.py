"""Ranking and selection for SimPy."""
