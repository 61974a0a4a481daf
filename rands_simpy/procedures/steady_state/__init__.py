"""Procedures for the raw, correlated output of one long run of each system."""
