"""The base of a pit."""
