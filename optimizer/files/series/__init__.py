"""Time series in tables: which columns tell the time, and where each row falls in standard time."""
