"""Feeders from a planner's own workbook or CSV files."""
