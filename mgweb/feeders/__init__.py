"""Feeders and their rows."""
