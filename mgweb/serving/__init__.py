"""What it takes to serve the application: headers, limits, health, backups and the commands that start it."""
