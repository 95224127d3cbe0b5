"""Judges a design. It shares no code with the model or the solver, so that one mistake cannot hide in both."""
