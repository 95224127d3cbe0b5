"""What it takes to serve the application: headers, limits, health, logs and the commands that start it."""
