"""Background work: designs, and the other jobs that are too slow for a web request."""
