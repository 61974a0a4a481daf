"""Plots, the HTML page and spreadsheets."""
