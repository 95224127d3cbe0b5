"""Lines that a planner might add. They work on rows with the case's keys, so the feeder may still be a draft."""
