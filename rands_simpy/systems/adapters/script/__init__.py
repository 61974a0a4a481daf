"""A top-level script as a system."""
