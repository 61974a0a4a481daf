"""Rules that spend a given number of samples, with no guarantee."""
