"""Systems from code and data that were not written for ``Sim``."""
