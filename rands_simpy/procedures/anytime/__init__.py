"""``Anytime``: selection on confidence sequences, which is valid whenever it stops."""
