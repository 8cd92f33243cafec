"""Alarms on the engineering margins of deep excavations and slurry trenches."""
