"""The web application of Microgrid Planner."""

__version__ = "1.0.0"
