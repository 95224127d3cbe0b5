"""Tariffs, reliability data, technologies and profiles, shared or private to a project."""
