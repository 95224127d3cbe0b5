"""A case from the files that a planner already has."""
