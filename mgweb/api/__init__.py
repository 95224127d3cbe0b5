"""What all of the REST API shares: errors, lists, parsers and the schema."""
