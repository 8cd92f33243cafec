"""The retaining wall."""
