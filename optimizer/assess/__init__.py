"""Assesses a design. It imports neither the model nor the solver, so that a mistake in those cannot hide here too.

All three read the case through `optimizer.case`, whose timeline and bill are tested on their own.
"""
