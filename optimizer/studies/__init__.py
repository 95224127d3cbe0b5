"""Studies: one case becomes many, and their results become one summary."""
