"""Procedures for a known kind of output: one common variance, 0/1, wins, or two factors."""
