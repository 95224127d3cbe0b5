"""The fast method: a bound from a relaxed master, and designs from local search."""
