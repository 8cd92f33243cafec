"""The face of a slurry trench."""
