"""Rules that spend a given number of samples, and promise nothing."""
