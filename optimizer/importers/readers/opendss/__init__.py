"""Feeders from OpenDSS. A script is untrusted: see `vetting` for what reaches the engine, and `process` for where."""
