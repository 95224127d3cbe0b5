"""The circuit that every feeder reader yields, and the way from it to a case."""
