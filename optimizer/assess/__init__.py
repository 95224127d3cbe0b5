"""Judges of a finished design. They share no code with the model or the solution methods."""
