"""The web application of Microgrid Planner."""
