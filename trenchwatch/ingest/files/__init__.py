"""Logger files and probe surveys, as people really save them."""
