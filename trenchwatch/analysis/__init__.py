"""Formulas, checks, trends and the wall model: no I/O and no clock."""
