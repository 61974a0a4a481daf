"""``measure_costs``: the time that a sample and a switch take."""
