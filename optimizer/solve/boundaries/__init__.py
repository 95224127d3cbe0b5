"""Choosing the microgrids' boundaries: a bound by branch and price, and designs from the methods for given ones."""
