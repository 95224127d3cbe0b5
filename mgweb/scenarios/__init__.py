"""Scenarios: a feeder, a choice from the library, and overrides. Together they make a case."""
