"""Simulating in other processes."""
