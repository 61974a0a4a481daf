"""Making a worker's copy of the user's modules agree with the caller's."""
