"""Which observations to simulate next, and on which worker."""
