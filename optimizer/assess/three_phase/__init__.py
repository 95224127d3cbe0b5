"""The case's own three-phase circuit, solved by OpenDSS."""
