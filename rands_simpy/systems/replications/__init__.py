"""Observations from independent runs."""
