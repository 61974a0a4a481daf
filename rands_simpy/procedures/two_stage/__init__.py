"""Procedures of one or two stages, whose first stage fixes the sample sizes."""
