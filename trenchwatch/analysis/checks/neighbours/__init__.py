"""Damage to the buildings around the works."""
