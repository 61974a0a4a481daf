"""Procedures for many thousands of systems."""
