"""Uploaded files are read in child processes, a few at a time, so that a large one holds up no other request."""
