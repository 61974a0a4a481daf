"""``estimate``: intervals for every metric of every system, without selecting."""
