"""Procedures that screen as the observations come: KN, MSS and their relatives."""
