"""Models of the ground and the wall. They take numbers, and know nothing of alerts."""
