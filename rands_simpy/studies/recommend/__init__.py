"""``recommend``: a procedure that suits the systems."""
