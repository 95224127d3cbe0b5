"""Readers that turn the files planners already have into parts of a case."""
