"""Seeds, random streams, and the global generators of Python and NumPy."""
