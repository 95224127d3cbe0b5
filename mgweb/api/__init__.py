"""The conventions and routes of the REST API."""
